// Annotations and gaps, as marks on the chart.

const SMALLEST_LABEL = 28; // In pixels, as is the next.
const LABEL_SPACING = 2;

/** Return `{from, to, text, isJoin}` for each annotation and gap, as positions, in order. */
function marksOf(annotations, timeline) {
  const notes = annotations
    .filter(({ onset }) => Number.isFinite(onset))
    .map(({ onset, duration, text }) => {
      const from = timeline.position(onset);
      return { from, to: Math.max(timeline.position(onset + (duration || 0)), from), text };
    });
  const joins = timeline.joins().map(({ position, gap }) => {
    const text = gap > TIME_TOLERANCE ? `gap of ${durationText(gap)}` : "next block";
    return { from: position, to: position, text, isJoin: true };
  });
  return [...joins, ...notes].sort((a, b) => a.from - b.from);
}

/** Return the marks in view, with `left` and `right` in pixels. Of those that would look the same, one is kept. */
function placeMarks(marks, viewport, width) {
  const placed = [];
  const pixel = (position) => Math.round(clamp(viewport.shareOf(position), 0, 1) * width);
  let reach = -1;
  for (const mark of marks) {
    if (mark.from > viewport.to) break;
    if (mark.to < viewport.from) continue;
    const [left, right] = [pixel(mark.from), pixel(mark.to)];
    if (left === placed.at(-1)?.left && right <= reach) continue;
    placed.push({ ...mark, left, right, beginsInView: mark.from >= viewport.from });
    reach = Math.max(reach, right);
  }
  return placed;
}

/** Return a label for each placed mark that has room for one. */
function markLabels(placed, width) {
  const labelled = [];
  for (const mark of placed) {
    if (!labelled.length || mark.left - labelled.at(-1).left >= SMALLEST_LABEL) labelled.push(mark);
  }
  return labelled.map(({ left, text, isJoin }, place) => {
    const label = element("span", { className: isJoin ? "mark join" : "mark", title: text }, text);
    label.style.left = px(left);
    label.style.maxWidth = px((labelled[place + 1]?.left ?? width) - left - LABEL_SPACING);
    return label;
  });
}

/** Draw placed marks, and damaged stretches with their own `left` and `right`, behind a plot's trace. */
function drawMarks({ ctx, bbox }, placed, damaged) {
  const scale = uPlot.pxRatio;
  const height = ctx.canvas.height;
  const shade = (stretches, colour, opacity) => {
    Object.assign(ctx, { fillStyle: styleValue(colour), globalAlpha: opacity });
    ctx.beginPath();
    for (const { left, right } of stretches) ctx.rect(bbox.left + left * scale, 0, (right - left) * scale, height);
    ctx.fill();
  };
  const rule = (marks, colour, dashes) => {
    Object.assign(ctx, { strokeStyle: styleValue(colour), globalAlpha: 0.7, lineWidth: scale });
    ctx.setLineDash(dashes.map((length) => length * scale));
    ctx.beginPath();
    for (const { left } of marks.filter((mark) => mark.beginsInView)) {
      ctx.moveTo(bbox.left + (left + 0.5) * scale, 0);
      ctx.lineTo(bbox.left + (left + 0.5) * scale, height);
    }
    ctx.stroke();
  };
  ctx.save();
  shade(placed, "mark", 0.08);
  shade(damaged, "bad", 0.25);
  rule(placed.filter((mark) => !mark.isJoin), "mark", []);
  rule(placed.filter((mark) => mark.isJoin), "ink", [4, 3]);
  ctx.restore();
}
