// What the page draws of a channel: its samples, or the lowest and highest of each few, so that no spike is lost.
//
// Samples are read a *tile* at a time. A wide view is made from each tile's *summary*, the extremes of its *bins*,
// which is kept. A close view is made from the samples, of which only the latest are kept.

const TILE = 1 << 14; // Samples of one channel.
const STRIPE = 8 * TILE; // Workers take turns at these. A chunk that lies in two is decoded twice.
const SMALLEST_BIN = 64;
const MOST_BINS = 1 << 21; // Over all channels: 32 MB.
const MOST_SAMPLE_TILES = 768; // Over all workers: 100 MB.
const MOST_TOGETHER = 128; // Channels that are summarised at once.
const DAMAGE = ["checksum", "malformed", "truncated"];

/** The lowest and highest finite value in each `step` samples from `first`. With a step of 1, any value. */
class Trace {
  constructor(first, stop, step) {
    Object.assign(this, { first, stop, step });
    this.lows = new Float64Array(Math.ceil((stop - first) / step)).fill(NaN);
    this.highs = this.lows.slice();
  }

  /** Take in the extremes of each `size` samples from `start`. `size` divides this trace's step. */
  add(start, size, lows, highs) {
    const end = Math.min(lows.length, Math.ceil((this.stop - start) / size));
    let at = Math.max((this.first - start) / size, 0);
    for (let bucket = Math.floor((start + at * size - this.first) / this.step); at < end; bucket++) {
      const last = Math.min((this.first + (bucket + 1) * this.step - start) / size, end);
      let low = Infinity;
      let high = -Infinity;
      for (; at < last; at++) {
        if (lows[at] < low && lows[at] > -Infinity) low = lows[at];
        if (highs[at] > high && highs[at] < Infinity) high = highs[at];
      }
      if (this.step === 1) low = high = lows[at - 1];
      else if (low > high) continue;
      // Written so that the NaN of an empty bucket gives way.
      if (!(this.lows[bucket] <= low)) this.lows[bucket] = low;
      if (!(this.highs[bucket] >= high)) this.highs[bucket] = high;
    }
  }
}

class Tracer {
  #summaries = new Map();
  #samples = new Map(); // The one that was used longest ago comes first.
  #together = new Map(); // For each channel, those that are summarised with it, since a chunk holds them all.
  #damage = new Map();

  constructor(reader, channels) {
    this.reader = reader;
    this.channels = channels;
    const total = channels.reduce((sum, channel) => sum + channel.count, 0);
    this.bin = clamp(2 ** Math.ceil(Math.log2(total / MOST_BINS)), SMALLEST_BIN, TILE);
    for (const track of grouped(channels, (channel) => channel.track)) {
      for (let place = 0; place < track.length; place += MOST_TOGETHER) {
        const some = track.slice(place, place + MOST_TOGETHER);
        for (const channel of some) this.#together.set(channel, some);
      }
    }
  }

  /** The stretches that could not be decoded so far: `{track, first, stop}` in samples. */
  get damage() {
    return [...this.#damage.values()];
  }

  /** Return an empty trace of at least `pixels` buckets, which reaches just past both ends of the view. */
  plan(channel, from, to, pixels) {
    const [first, stop] = [samplesBefore(channel, from), samplesBefore(channel, to)];
    const perPixel = ((to - from) * (channel.rate || 1)) / pixels;
    const unit = perPixel >= this.bin ? this.bin : 1;
    const step = clamp(Math.floor(perPixel / unit), 1, Math.ceil((channel.count + 1) / unit)) * unit;
    // Buckets start at multiples of the step, so that the picture holds still while it is panned.
    const start = Math.floor(Math.max(first - 1, 0) / step) * step;
    const end = Math.min(Math.ceil((stop + 1) / step) * step, channel.count);
    return Object.assign(new Trace(start, end, step), { channel });
  }

  /**
   * Fill planned traces, in the stripes that fall to the worker at `place` of `count`.
   * After each tile it yields how much is done, from 0 to 1, so that the caller can stop or report.
   */
  *fill(traces, { place, count }) {
    const groups = grouped(traces, ({ channel, first, stop, step }) => [channel.track, first, stop, step].join());
    const total = groups.reduce((sum, group) => sum + (group[0].stop - group[0].first) * group.length, 0);
    let done = 0;
    for (const group of groups) {
      const { first, stop, step } = group[0];
      for (let start = first - (first % TILE); start < stop; start += TILE) {
        done += (Math.min(start + TILE, stop) - Math.max(start, first)) * group.length;
        if (Math.floor(start / STRIPE) % count !== place) continue;
        if (step >= this.bin) this.#addSummaries(group, start);
        else this.#addSamples(group, start, MOST_SAMPLE_TILES / count);
        yield done / total;
      }
    }
  }

  #addSummaries(traces, start) {
    for (const trace of traces) {
      const together = this.#together.get(trace.channel);
      const key = `${together[0].index} ${start}`;
      if (!this.#summaries.has(key)) this.#summaries.set(key, this.#summarise(together, start));
      const summary = this.#summaries.get(key);
      const bins = summary.length / together.length / 2;
      const at = together.indexOf(trace.channel) * 2 * bins;
      trace.add(start, this.bin, summary.subarray(at, at + bins), summary.subarray(at + bins, at + 2 * bins));
    }
  }

  /** Return each channel's lows and then its highs, in one array, since many small ones cost more than they hold. */
  #summarise(channels, start) {
    const columns = this.#readTile(channels, start);
    const bins = Math.ceil(columns[0].length / this.bin);
    const summary = new Float64Array(channels.length * 2 * bins);
    columns.forEach((column, place) => {
      const trace = new Trace(0, column.length, this.bin);
      trace.add(0, 1, column, column);
      summary.set(trace.lows, place * 2 * bins);
      summary.set(trace.highs, (place * 2 + 1) * bins);
    });
    return summary;
  }

  #addSamples(traces, start, mostKept) {
    const keyOf = (channel) => `${channel.index} ${start}`;
    const unread = traces.map((trace) => trace.channel).filter((channel) => !this.#samples.has(keyOf(channel)));
    if (unread.length) {
      this.#readTile(unread, start).forEach((column, place) => this.#samples.set(keyOf(unread[place]), column));
    }
    for (const trace of traces) {
      const key = keyOf(trace.channel);
      const column = this.#samples.get(key);
      trace.add(start, 1, column, column);
      this.#samples.delete(key);
      this.#samples.set(key, column);
    }
    while (this.#samples.size > mostKept) this.#samples.delete(this.#samples.keys().next().value);
  }

  /** Return a tile of some channels of one track, with NaN in place of a damaged chunk. */
  #readTile(channels, start) {
    const { track, count } = channels[0];
    const end = Math.min(start + TILE, count);
    let columns = null;
    for (let first = start, stop; first < end; first = stop) {
      stop = Math.min(this.reader.chunkEnd(channels[0], first), end);
      let pieces = [];
      try {
        pieces = this.reader.read(channels, first, stop - first);
        if (stop - first === end - start) return pieces;
      } catch (error) {
        if (!DAMAGE.includes(error.code)) throw error;
        this.#damage.set(`${track} ${first}`, { track, first, stop });
      }
      columns ??= channels.map(() => new Float64Array(end - start).fill(NaN));
      pieces.forEach((piece, place) => columns[place].set(piece, first - start));
    }
    return columns;
  }
}
