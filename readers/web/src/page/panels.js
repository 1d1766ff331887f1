// What stands around the chart: problems, checksums, members, facts, channels and annotations.

const MOST_LISTED = 1000; // Of members or annotations. The filter finds the rest.
const MOST_FILES_NAMED = 3;
const FEWEST_TO_FILTER = 12;

/** Say what went wrong with a file or member, and what to do. */
function showProblem(name, { code, message }) {
  const [meaning, remedy] = PROBLEMS[code] ?? PROBLEMS.internal;
  byId("problem-title").textContent = `${name} ${meaning}.`;
  byId("problem-remedy").textContent = remedy;
  byId("problem-detail").textContent = message ? `Details: ${message}.` : "";
  byId("problem").hidden = false;
}

function showChecksums(textContent, verdict = "") {
  Object.assign(byId("checksums"), { textContent, className: `badge ${verdict}`, hidden: false });
}

/** Call `show` with the first items whose text holds what is typed in a filter, and with a count for the heading. */
function filtered(filter, items, textOf, show) {
  filter.hidden = items.length < FEWEST_TO_FILTER;
  filter.value = "";
  filter.oninput = () => {
    const wanted = filter.value.toLowerCase();
    const listed = items.filter((item) => textOf(item).toLowerCase().includes(wanted)).slice(0, MOST_LISTED);
    const [some, all] = [listed, items].map(({ length }) => length.toLocaleString("en"));
    show(listed, some === all ? all : `${some} of ${all}`);
  };
  filter.oninput();
}

function showMembers({ isFolder, members }, onChoose) {
  const list = byId("members");
  let chosen = 0;
  byId("members-panel").hidden = !isFolder;
  list.size = clamp(members.length, 2, 7);
  list.onchange = () => onChoose((chosen = Number(list.value)));
  filtered(byId("member-filter"), [...members.entries()], ([, { name }]) => name, (listed, count) => {
    byId("member-count").textContent = count;
    fill(list, listed.map(([value, { name }]) => element("option", { value, title: name }, name)));
    list.value = chosen;
  });
}

/** List what is known of the archive, and of its recording if there is one. */
function showFacts(file, archive, recording) {
  const facts = [
    ...(recording ? recordingFacts(recording) : []),
    ["Archive", `${sizeText(file.size)}, format ${archive.major}.${archive.minor}`],
    ["Writer", archive.writer],
  ];
  const row = ([term, text, className = ""]) => [element("dt", {}, term), element("dd", { className }, text)];
  fill(byId("facts"), facts.filter(([, text]) => text).flatMap(row));
}

function recordingFacts(recording) {
  const { channels, files, format, blocks } = recording;
  const names = files.slice(0, MOST_FILES_NAMED).map(({ name }) => name);
  if (files.length > names.length) names.push(`and ${files.length - names.length} more`);
  const source = names.length ? `${names.join(", ")} (${format})` : "Samples alone, with no file";
  const timed = channels.filter((channel) => channel.rate);
  const length = timed.length
    ? durationText(Math.max(...timed.map((channel) => positionOf(channel, channel.count))))
    : `${counted(Math.max(0, ...channels.map((channel) => channel.count)), "sample")}, at no known rate`;
  return [
    ["Source", recording.anonymised ? "Removed, to anonymise it" : source],
    ["Recorded", recording.startTime?.replace("T", " ")],
    ["Length", blocks.length > 1 ? `${length}, in ${counted(blocks.length, "block")}` : length],
    ["Loss", lossText(recording), channels.some(isLossy) ? "lossy" : ""],
  ];
}

/** List channels with a box each. `onChange` gets those that are ticked, which at first is all. */
function showChannels(channels, onChange) {
  const boxes = channels.map(() => element("input", { type: "checkbox", checked: true }));
  const report = () => onChange(channels.filter((_, place) => boxes[place].checked));
  const tickAll = (checked) => {
    for (const box of boxes) box.checked = checked;
    report();
  };
  const rows = channels.map((channel, place) => {
    const name = element("span", { className: "name" }, channelName(channel));
    const loss = isLossy(channel) ? element("small", { className: "lossy" }, `PRD ${rounded(channel.prd, 2)}%`) : "";
    const rate = element("small", {}, rateText(channel));
    return element("label", { title: channelFacts(channel) }, boxes[place], name, loss, rate);
  });
  fill(byId("channels"), rows);
  byId("channel-count").textContent = channels.length.toLocaleString("en");
  byId("channels").onchange = report;
  byId("all").onclick = () => tickAll(true);
  byId("none").onclick = () => tickAll(false);
  report();
}

/** List the marks that are annotations. `onChoose` gets the one that is clicked. */
function showAnnotations(marks, onChoose) {
  const notes = marks.filter((mark) => !mark.isJoin);
  const row = (note) => {
    const text = element("span", { className: "name" }, note.text);
    const time = element("small", {}, `${toResolution(note.from, 0.001)} s`);
    return element("button", { title: note.text, onclick: () => onChoose(note) }, text, time);
  };
  byId("annotations-panel").hidden = !notes.length;
  filtered(byId("annotation-filter"), notes, (note) => note.text, (listed, count) => {
    byId("annotation-count").textContent = count;
    fill(byId("annotations"), listed.map(row));
  });
}
