// Where samples and events lie in time. The page and the worker share this file.
//
// A *position* counts seconds of samples from the recording's first, with any gaps left out, as `semgz unpack --start`
// does. For a channel with no rate it counts samples. The *clock* is the file's own time, which runs on in gaps.

const TIME_TOLERANCE = 1e-8; // Formats round the starts of their blocks to nanoseconds.
const SAMPLE_TOLERANCE = 1e-4; // 0.07 s at 100 Hz is sample 7, though the product is a little more.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function positionOf(channel, sample) {
  return channel.rate ? channel.start + sample / channel.rate : sample;
}

/** Return how many of a channel's samples lie before a position. */
function samplesBefore(channel, position) {
  const samples = channel.rate ? (position - channel.start) * channel.rate : position;
  return clamp(Math.ceil(samples - SAMPLE_TOLERANCE), 0, channel.count);
}

/** Return the place of the last item whose `key` is at most `value`, in a list sorted by it; or else 0. */
function lastAtMost(items, key, value) {
  let [low, high] = [0, items.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (items[middle][key] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Converts between positions and the clock, for the stretches that were recorded without a pause. */
class Timeline {
  constructor(blocks) {
    this.blocks = (blocks.length ? blocks : [{ position: 0, clock: 0 }]).map(({ position, clock }, place, all) => ({
      position,
      end: all[place + 1]?.position ?? Infinity,
      isKnown: !Number.isNaN(clock),
      clock: Number.isNaN(clock) ? position : clock,
    }));
    this.byClock = [...this.blocks].sort((a, b) => a.clock - b.clock);
  }

  clock(position) {
    const block = this.blocks[lastAtMost(this.blocks, "position", position + TIME_TOLERANCE)];
    return position + (block.clock - block.position);
  }

  /** A time in a gap moves to where the samples go on. */
  position(clock) {
    const block = this.byClock[lastAtMost(this.byClock, "clock", clock + TIME_TOLERANCE)];
    return Math.min(clock - (block.clock - block.position), block.end);
  }

  /** Return where one block meets the next, and the seconds that are left out there: NaN if they are unknown. */
  joins() {
    return this.blocks.slice(1).map((block, place) => {
      const before = this.blocks[place];
      const gap = block.clock - block.position - (before.clock - before.position);
      return { position: block.position, gap: block.isKnown && before.isKnown ? gap : NaN };
    });
  }
}
