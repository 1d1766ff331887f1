// The workers that make a recording's traces. For a long one, several each decode their own stripes of time.

const SAMPLES_PER_WORKER = 10e6; // About a second's work.
const MOST_WORKERS = 6;

class Crew {
  #sessions;

  constructor(file, member) {
    Object.assign(this, { file, member });
    this.#sessions = [new Session(file)];
  }

  static sizeFor({ channels }) {
    const samples = channels.reduce((sum, channel) => sum + channel.count, 0);
    const cores = navigator.hardwareConcurrency || 1;
    return clamp(Math.floor(samples / SAMPLES_PER_WORKER), 1, Math.min(cores, MOST_WORKERS));
  }

  /** Return the recording's description, once as many workers as it needs have it open. */
  async select() {
    const recording = await this.#sessions[0].select(this.member);
    const others = Array.from({ length: Crew.sizeFor(recording) - 1 }, () => new Session(this.file));
    this.#sessions.push(...others);
    await Promise.all(others.map((session) => session.select(this.member)));
    return recording;
  }

  /** Return `{traces, damage, done}`, or null if a later view overtook it. `onProgress` gets it while it grows. */
  async view(request, onProgress) {
    const parts = this.#sessions.map(() => null);
    const ask = async (session, place) => {
      const take = (part) => {
        parts[place] = part;
        if (parts.every(Boolean) && parts.some(({ done }) => done < 1)) onProgress(mergeViews(parts));
      };
      take(await session.call("view", { ...request, share: { place, count: parts.length } }, take));
    };
    await Promise.all(this.#sessions.map(ask));
    return parts.every(Boolean) ? mergeViews(parts) : null;
  }

  close() {
    for (const session of this.#sessions) session.close();
  }
}

/** Join the workers' parts of a view. A bucket that a worker had no part in holds NaN. */
function mergeViews(parts) {
  const either = (choose, a, b) => (Number.isNaN(a) ? b : Number.isNaN(b) ? a : choose(a, b));
  const merge = (a, b) => ({
    ...a,
    lows: a.lows.map((low, bucket) => either(Math.min, low, b.lows[bucket])),
    highs: a.highs.map((high, bucket) => either(Math.max, high, b.highs[bucket])),
  });
  return {
    traces: parts[0].traces.map((_, place) => parts.map(({ traces }) => traces[place]).reduce(merge)),
    damage: parts.flatMap(({ damage }) => damage),
    done: Math.min(...parts.map(({ done }) => done)),
  };
}
