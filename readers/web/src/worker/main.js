// The worker's commands. It answers `{id, command, request}` with any number of `{id, progress}`, and then with
// `{id, result}` or `{id, error}`.

const LISTEN_EVERY_MS = 30;
const REPORT_EVERY_MS = 200;

let reader, recording, details, tracer;
let latestView = 0;

/** Let waiting messages in. Unlike a timer, this is not slowed down in a hidden tab. */
function listen() {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(null);
  });
}

/** Return a function that is true at most once in each interval. */
function every(milliseconds) {
  let last = performance.now();
  return () => performance.now() - last > milliseconds && Boolean((last = performance.now()));
}

const plainError = ({ code, message }) => ({ code: code ?? "internal", message });

const commands = {
  open({ wasm, file }) {
    reader = new Reader(wasm, file);
    return reader.archive();
  },

  /** Describe the recording, or in a folder's archive a member. Damaged annotations do not hide the samples. */
  select({ member }) {
    if (member !== null) reader.selectMember(member);
    recording = reader.recording();
    tracer = new Tracer(reader, recording.channels);
    try {
      details = reader.details();
    } catch (error) {
      details = { annotations: [], blocks: [], detailsError: plainError(error) };
    }
    return { ...recording, ...details };
  },

  /** Return a view's traces, filled in this worker's `share` of time; or null if a later view is asked for. */
  async view({ indices, from, to, pixels, share }, report) {
    const view = ++latestView;
    await listen();
    if (view !== latestView) return null;
    const traces = indices.map((index) => tracer.plan(recording.channels[index], from, to, pixels));
    const mustListen = every(LISTEN_EVERY_MS);
    for (const done of tracer.fill(traces, share)) {
      if (!mustListen()) continue;
      report({ traces, damage: tracer.damage, done });
      await listen();
      if (view !== latestView) return null;
    }
    return { traces, damage: tracer.damage, done: 1 };
  },

  /** Check every checksum. Return how many chunks fail, and the first failure of any kind. */
  verify(_, report) {
    const { chunkCount } = reader.archive();
    const result = { chunkCount, badChunks: 0, error: null };
    const fails = (check) => {
      try {
        check();
        return false;
      } catch (error) {
        result.error ??= plainError(error);
        return true;
      }
    };
    fails(() => reader.verifyParts());
    for (let chunk = 0; chunk < chunkCount; chunk++) {
      result.badChunks += fails(() => reader.verifyChunk(chunk));
      report(chunk / chunkCount);
    }
    return result;
  },

  csv({ indices, from, to }, report) {
    if (details.detailsError) throw new ReaderError(details.detailsError); // The times depend on the blocks.
    const channels = indices.map((index) => recording.channels[index]);
    return makeCsv(reader, channels, new Timeline(details.blocks), from, to, report);
  },
};

onmessage = async ({ data: { id, command, request } }) => {
  const mustReport = every(REPORT_EVERY_MS);
  const report = (progress) => mustReport() && postMessage({ id, progress });
  try {
    postMessage({ id, result: await commands[command](request, report) });
  } catch (error) {
    postMessage({ id, error: plainError(error) });
  }
};
