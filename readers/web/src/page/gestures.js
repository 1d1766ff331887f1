// Zooming and panning by wheel, pointer, keys and the toolbar.

const ZOOM_STEP = 2;
const PAN_STEP = 0.25; // Of the view.
const WHEEL_PIXELS_TO_DOUBLE = 200;
const WHEEL_LINE_PIXELS = 32;
const SMALLEST_SELECTION = 0.004; // Of the view. Less is a click.

/** Listen for good. `currentChart` returns the chart that is on show, if there is one. */
function listenForGestures(currentChart) {
  const on = (target, type, handle) =>
    target.addEventListener(type, (event) => currentChart() && handle(event, currentChart()), { passive: false });
  const area = byId("chart");
  let drag = null;

  on(area, "wheel", (event, chart) => {
    const share = chart.shareAt(event);
    if (share < 0 || share > 1) return; // Over the names, the wheel scrolls the channels.
    event.preventDefault();
    const [across, down] = [event.deltaX, event.deltaY].map((by) => by * (event.deltaMode ? WHEEL_LINE_PIXELS : 1));
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) chart.viewport.pan((across || down) / area.clientWidth);
    else chart.viewport.zoom(2 ** (down / WHEEL_PIXELS_TO_DOUBLE), share);
  });

  on(area, "pointerdown", (event, chart) => {
    const share = chart.shareAt(event);
    if (event.button || share < 0 || share > 1) return;
    drag = { start: share, last: share, selects: event.shiftKey };
    area.setPointerCapture(event.pointerId);
  });
  const selected = () => [drag.start, clamp(drag.last, 0, 1)].sort((a, b) => a - b);
  on(area, "pointermove", (event, chart) => {
    const share = chart.shareAt(event);
    chart.point(share >= 0 && share <= 1 ? share : null);
    if (!drag) return;
    if (!drag.selects) chart.viewport.pan(drag.last - share);
    drag.last = share;
    byId("selection").hidden = !drag.selects;
    chart.cover(byId("selection"), ...selected());
  });
  on(area, "pointerup", (_, { viewport }) => {
    if (!drag?.selects) return;
    const [from, to] = selected();
    if (to - from > SMALLEST_SELECTION) viewport.show(viewport.at(from), viewport.at(to));
  });
  area.addEventListener("lostpointercapture", () => {
    drag = null;
    byId("selection").hidden = true;
  });
  on(area, "pointerleave", (_, chart) => chart.point(null));
  on(area, "dblclick", (_, { viewport }) => viewport.showWhole());

  const zoomIn = (viewport) => viewport.zoom(1 / ZOOM_STEP);
  const zoomOut = (viewport) => viewport.zoom(ZOOM_STEP);
  const showWhole = (viewport) => viewport.showWhole();
  const keys = {
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    Home: showWhole,
    ArrowLeft: (viewport) => viewport.pan(-PAN_STEP),
    ArrowRight: (viewport) => viewport.pan(PAN_STEP),
    ArrowUp: () => byId("scroller").scrollBy(0, -LOWEST_LANE),
    ArrowDown: () => byId("scroller").scrollBy(0, LOWEST_LANE),
  };
  on(area, "keydown", (event, { viewport }) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](viewport);
  });
  for (const [id, act] of Object.entries({ "zoom-in": zoomIn, "zoom-out": zoomOut, whole: showWhole })) {
    on(byId(id), "click", (_, { viewport }) => act(viewport));
  }

  // An end that is typed past the other takes that one along.
  on(byId("from"), "change", ({ target: { valueAsNumber } }, { viewport }) => {
    const from = clamp(valueAsNumber || 0, viewport.start, viewport.end);
    viewport.show(from, from < viewport.to ? viewport.to : Math.min(from + viewport.span, viewport.end));
  });
  on(byId("to"), "change", ({ target: { valueAsNumber } }, { viewport }) => {
    const to = clamp(Number.isNaN(valueAsNumber) ? Infinity : valueAsNumber, viewport.start, viewport.end);
    viewport.show(to > viewport.from ? viewport.from : Math.max(to - viewport.span, viewport.start), to);
  });

  const redraw = () => currentChart()?.update();
  byId("scroller").addEventListener("scroll", redraw);
  byId("same-scale").addEventListener("change", redraw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  new ResizeObserver(redraw).observe(byId("scroller"));
}
