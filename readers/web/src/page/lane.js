// One channel's plot, and the ruler under them all.

const SCALE_WIDTH = 62; // In pixels, as are the next three.
const RIGHT_MARGIN = 20;
const RULER_HEIGHT = 30;
const DOT_SPACING = 7; // Samples that lie this far apart get a dot each.
const TICK_LETTERS = 8; // As many as fit beside a scale.
const AXIS_FONT = "11px system-ui, sans-serif";

/** Return a uPlot that only draws: the chart sets its scales, and handles the pointer. */
function makePlot(parent, { xAxis, yAxis, series = {}, margin = 0, hooks = {} }) {
  const axis = { font: AXIS_FONT, stroke: () => styleValue("quiet"), ticks: { show: false }, grid: { show: false } };
  const options = {
    width: 0,
    height: 0,
    padding: [margin, RIGHT_MARGIN, margin, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, auto: false, range: (_, from, to) => [from, to] }, y: { auto: false } },
    axes: [
      { ...axis, space: 110, ...xAxis },
      { ...axis, size: SCALE_WIDTH, ...yAxis },
    ],
    series: [{}, series],
    hooks,
  };
  return new uPlot(options, [[], []], parent);
}

function redrawPlot(plot, width, height, viewport, [min, max], data = [[], []]) {
  plot.batch(() => {
    if (plot.width !== width || plot.height !== height) plot.setSize({ width, height });
    plot.setData(data, false);
    plot.setScale("x", { min: viewport.from, max: viewport.to });
    plot.setScale("y", { min, max });
  });
}

function makeRuler(parent) {
  const values = (_, ticks, _axis, _space, step) => ticks.map((tick) => toResolution(tick, step / 10));
  return makePlot(parent, { xAxis: { size: RULER_HEIGHT - 1, gap: 9, values }, yAxis: { splits: () => [] } });
}

/** Return a scale that holds `low` to `high`, even if they are the same or unknown. */
function scaleFor(low, high) {
  if (!(low <= high)) return [-1, 1];
  const room = low === high ? Math.abs(low) / 100 || 1 : 0;
  return [low - room, high + room];
}

/** Return two or three round numbers within a scale. */
function roundTicks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 2));
  const step = [5, 2, 1].map((factor) => factor * decade).find((size) => 2 * size <= high - low) ?? decade;
  const ticks = [0, 1, 2, 3, 4].map((count) => (Math.ceil(low / step) + count) * step).filter((tick) => tick <= high);
  const parity = Math.max(ticks.indexOf(0), 0) % 2;
  return ticks.length > 3 ? ticks.filter((_, place) => place % 2 === parity) : ticks;
}

function tickText(value) {
  const full = rounded(value, 12);
  const spellings = [full, Number(full).toExponential(), rounded(value, 6)];
  return spellings.find((text) => text.length <= TICK_LETTERS) ?? value.toExponential(2);
}

class Lane {
  #trace = null;
  #data = [[], []];
  #scene = null;

  constructor(channel, parent) {
    this.channel = channel;
    this.note = element("small", {}, channel.unit);
    const name = element("span", { className: "name" }, channelName(channel));
    const heading = element("div", { title: channelFacts(channel) }, name, this.note);
    this.root = element("div", { className: "lane" }, heading);
    parent.append(this.root);

    const colour = () => styleValue(["emg", "signal"].includes(channel.kind) ? "accent" : "auxiliary");
    const points = { size: 5, fill: colour, show: () => this.#hasRoomForDots(), filter: (_, all) => this.#dots(all) };
    const line = uPlot.paths.linear();
    const paths = (...range) => (this.#trace?.step > 1 ? this.#envelope() : line(...range));
    this.plot = makePlot(this.root, {
      margin: 8,
      xAxis: { size: 0, values: () => [], grid: { stroke: () => styleValue("grid"), width: 1 } },
      yAxis: {
        space: 1,
        splits: (_, _axis, low, high) => (this.extremes()[0] < Infinity ? roundTicks(low, high) : []),
        values: (_, ticks) => ticks.map(tickText),
      },
      series: { stroke: colour, fill: () => (this.#trace?.step > 1 ? colour() : null), paths, points, pxAlign: 0 },
      hooks: { drawAxes: [(plot) => this.#scene && drawMarks(plot, this.#scene.marks, this.#damaged())] },
    });
  }

  /** Take a trace from the worker. The plot gets each sample, or each bucket's low and high, with null for none. */
  setTrace(trace) {
    const { first, stop, step, lows, highs } = (this.#trace = trace);
    const [xs, ys] = (this.#data = [[], []]);
    lows.forEach((low, bucket) => {
      const start = first + bucket * step;
      const x = positionOf(this.channel, (start + Math.min(start + step, stop) - 1) / 2);
      for (const y of step === 1 ? [low] : [low, highs[bucket]]) {
        xs.push(x);
        ys.push(Number.isFinite(y) ? y : null);
      }
    });
  }

  /** Return the lowest and the highest value that it draws. */
  extremes() {
    const values = this.#data[1].filter((y) => y !== null);
    return [Math.min(...values), Math.max(...values)];
  }

  /** Draw a scene: `{viewport, marks, damage, width, height}`, where the width is that of the trace alone. */
  draw(scene, top, [low, high]) {
    this.#scene = scene;
    this.root.style.top = px(top);
    const width = SCALE_WIDTH + scene.width + RIGHT_MARGIN;
    redrawPlot(this.plot, width, scene.height - 1, scene.viewport, scaleFor(low, high), this.#data);
  }

  /** Show under the name the value at a position, or with null just the unit. */
  showValue(position) {
    const { rate, start, unit } = this.channel;
    let text = "";
    if (position !== null && this.#trace) {
      const { first, step, lows, highs } = this.#trace;
      const bucket = Math.floor((Math.round(rate ? (position - start) * rate : position) - first) / step);
      const [low, high] = [lows[bucket], highs[bucket]];
      if (Number.isNaN(low)) text = "no value";
      else if (low < high) text = `${rounded(low, 3)} to ${rounded(high, 3)}`;
      else if (low !== undefined) text = rounded(low, Number.isInteger(low) ? 16 : 9);
    }
    this.note.textContent = text === "no value" ? text : `${text} ${unit}`.trim();
  }

  remove() {
    this.plot.destroy();
    this.root.remove();
  }

  /** Return uPlot's paths for a bar over each bucket. Bars lie on whole pixels, since a dense line would shimmer. */
  #envelope() {
    const { first, stop, step, lows, highs } = this.#trace;
    const x = (sample) => Math.round(this.plot.valToPos(positionOf(this.channel, sample - 0.5), "x", true));
    const y = (value) => Math.round(this.plot.valToPos(value, "y", true));
    const thinnest = Math.round(uPlot.pxRatio);
    const bars = new Path2D();
    lows.forEach((low, bucket) => {
      if (Number.isNaN(low)) return;
      const [left, right] = [x(first + bucket * step), x(Math.min(first + (bucket + 1) * step, stop))];
      // Each reaches to the one before it, so that a steep slope stays joined.
      const top = y(lows[bucket - 1] > highs[bucket] ? lows[bucket - 1] : highs[bucket]);
      const bottom = y(highs[bucket - 1] < low ? highs[bucket - 1] : low);
      bars.rect(left, top - thinnest, Math.max(right - left, thinnest), bottom - top + thinnest);
    });
    return { stroke: null, fill: bars };
  }

  #hasRoomForDots() {
    if (this.#trace?.step !== 1) return false;
    return this.#scene.viewport.span * (this.channel.rate || 1) * DOT_SPACING <= this.#scene.width;
  }

  /** Return the points that get a dot: null for all, or else those that stand alone, which no line would show. */
  #dots(all) {
    if (all) return null;
    const ys = this.#trace?.step === 1 ? this.#data[1] : [];
    const isAlone = (at) => ys[at] !== null && ys[at - 1] == null && ys[at + 1] == null;
    const alone = [...ys.keys()].filter(isAlone);
    return alone.length ? alone : null;
  }

  #damaged() {
    const { viewport, damage, width } = this.#scene;
    const share = (sample) => clamp(viewport.shareOf(positionOf(this.channel, sample)), 0, 1);
    return damage
      .filter(({ track }) => track === this.channel.track)
      .map(({ first, stop }) => ({ left: Math.floor(share(first) * width), right: Math.ceil(share(stop) * width) }));
  }
}
