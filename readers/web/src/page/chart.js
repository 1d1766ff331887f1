// The ticked channels, one under another. Only the lanes on screen exist, and only they are asked of the workers.

const LOWEST_LANE = 56; // In pixels, as are the next two.
const TALLEST_LANE = 320;
const MOST_PIXELS = 4096;

class Chart {
  #lanes = new Map(); // By channel.
  #ruler = makeRuler(byId("ruler"));
  #damage = [];
  #asked = ""; // The last request to the workers.
  #frame = 0;
  #pointer = null; // How far across the view it is.
  #width = 1;

  /** `events` has `onView()`, `onDamage()` and `onError(error)`. */
  constructor(crew, channels, marks, timeline, events) {
    Object.assign(this, { crew, marks, timeline, events });
    this.viewport = new Viewport(channels, () => this.update());
    this.shown = [];
    this.isDecoding = true;
    byId("scroller").scrollTop = 0;
  }

  /** Those on screen. */
  get lanes() {
    return [...this.#lanes.values()];
  }

  show(channels) {
    this.shown = channels;
    this.update();
  }

  /** Draw before the next frame, however often this is called until then. */
  update() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  /** Return how far across the view a pointer event is: from 0 to 1 over the traces. */
  shareAt({ clientX }) {
    return (clientX - byId("labels").getBoundingClientRect().left) / this.#width;
  }

  /** Lay an element over the traces, from one share of the view to another. */
  cover(overlay, from, to) {
    overlay.style.left = px(parseFloat(styleValue("names")) + SCALE_WIDTH + from * this.#width);
    overlay.style.width = px((to - from) * this.#width);
  }

  /** Show the time and the values at a share of the view, or with null at none. */
  point(share) {
    this.#pointer = share;
    const position = share === null ? null : this.viewport.at(share);
    for (const lane of this.lanes) lane.showValue(position);
    byId("pointer").hidden = share === null;
    byId("readout").textContent = share === null ? "" : this.#positionText(position);
    this.cover(byId("pointer"), share, share);
  }

  remove() {
    cancelAnimationFrame(this.#frame);
    this.update = () => {}; // A view may still be on its way.
    for (const lane of this.lanes) lane.remove();
    this.#ruler.destroy();
  }

  #positionText(position) {
    if (!this.timeline) return `Sample ${Math.round(position)}`;
    const [text, clock] = [position, this.timeline.clock(position)].map((seconds) =>
      toResolution(seconds, this.viewport.span / this.#width),
    );
    return text === clock ? `${text} s` : `${text} s, or ${clock} s on the file’s clock`;
  }

  #draw() {
    const { viewport } = this;
    const scroller = byId("scroller");
    const height = clamp(Math.floor(scroller.clientHeight / this.shown.length) || 0, LOWEST_LANE, TALLEST_LANE);
    byId("lanes").style.height = px(height * this.shown.length);
    const margins = parseFloat(styleValue("names")) + SCALE_WIDTH + RIGHT_MARGIN;
    const width = (this.#width = Math.max(scroller.clientWidth - margins, 1));
    const first = Math.floor(scroller.scrollTop / height);
    const lanes = this.#keepLanes(this.shown.slice(first, (scroller.scrollTop + scroller.clientHeight) / height + 1));

    const scene = { viewport, width, height, marks: placeMarks(this.marks, viewport, width), damage: this.#damage };
    const scales = this.#scales(lanes);
    lanes.forEach((lane, place) => lane.draw(scene, (first + place) * height, scales[place]));
    redrawPlot(this.#ruler, SCALE_WIDTH + width + RIGHT_MARGIN, RULER_HEIGHT, viewport, [0, 1]);
    this.cover(byId("labels"), 0, 1);
    fill(byId("labels"), markLabels(scene.marks, width));
    this.point(this.#pointer);
    this.#ask(lanes);
    byId("chart").ariaBusy = this.isDecoding;
    this.events.onView();
  }

  /** Return the lanes of some channels, and remove all others. */
  #keepLanes(channels) {
    for (const [channel, lane] of this.#lanes) {
      if (channels.includes(channel)) continue;
      lane.remove();
      this.#lanes.delete(channel);
    }
    for (const channel of channels) {
      if (!this.#lanes.has(channel)) this.#lanes.set(channel, new Lane(channel, byId("lanes")));
    }
    return channels.map((channel) => this.#lanes.get(channel));
  }

  #scales(lanes) {
    const own = lanes.map((lane) => lane.extremes());
    if (!byId("same-scale").checked) return own;
    return lanes.map(({ channel }) => {
      const alike = own.filter((_, place) => lanes[place].channel.unit === channel.unit);
      return [Math.min(...alike.map(([low]) => low)), Math.max(...alike.map(([, high]) => high))];
    });
  }

  /** Ask for the lanes' traces, unless that is done. Until they come, the old ones are drawn to the new scale. */
  #ask(lanes) {
    const { from, to } = this.viewport;
    const pixels = Math.min(Math.ceil(this.#width * devicePixelRatio), MOST_PIXELS);
    const request = { indices: lanes.map((lane) => lane.channel.index), from, to, pixels };
    const asked = JSON.stringify(request);
    if (asked === this.#asked) return;
    [this.#asked, this.isDecoding] = [asked, true];

    const take = (view) => {
      if (!view) return;
      view.traces.forEach((trace, place) => lanes[place].setTrace(trace));
      this.#damage = view.damage;
      if (view.damage.length) this.events.onDamage();
      if (asked === this.#asked) this.isDecoding = view.done < 1;
      byId("decoding").textContent = view.done < 1 ? `Decoding… ${percent(view.done)}` : "";
      this.update();
    };
    this.crew.view(request, take).then(take, (error) => {
      take({ traces: [], damage: [], done: 1 });
      this.events.onError(error);
    });
  }
}
