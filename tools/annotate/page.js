// Joins the parts: buttons, keys, Preview, Separate all, and redrawing.

import { get, post, recording } from "./api.js";
import { found } from "./found.js";
import { labels } from "./labels.js";
import { player } from "./player.js";
import { drawMap, drawPlot } from "./plot.js";
import { pointer } from "./pointer.js";
import { review } from "./review.js";
import { addSource, byId, listenTo, showResult } from "./sidebar.js";
import { tiles } from "./tiles.js";
import { MARGIN, clamp, clock, view } from "./view.js";

const UNLABELLED_COLOUR = "#8f9bb3";
const POLL_MS = 400;
const [plot, map] = [byId("plot"), byId("map")];

function tell(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, title: text, className: isError ? "error" : "" });
}

let frame = 0;
let lastTime = 0;

function redraw() {
  frame ||= requestAnimationFrame(() => {
    const time = player.time;
    if (player.playing && lastTime <= view.end && time > view.end && !pointer.draft) view.set({ start: time });
    [frame, lastTime] = [0, time];
    tiles.beginFrame();
    drawPlot(plot, pointer.draft);
    drawMap(map);
    plot.ariaBusy = String(tiles.busy);
    const { hover } = pointer;
    byId("pointer").textContent = hover ? `${clock(view.timeAt(hover.x))} · ${Math.round(view.hertzAt(hover.y))} Hz` : "";
    byId("clock").textContent = clock(time);
    byId("play").ariaPressed = String(player.playing);
    if (player.playing) redraw();
  });
}

function showSaved() {
  const state = labels.failure ? "failed" : labels.saved ? "saved" : "saving";
  const texts = { failed: `Not saved: ${labels.failure}`, saved: `Saved to ${recording.labelFile}`, saving: "Saving…" };
  byId("saved").dataset.state = state;
  byId("saved").textContent = labels.onDisk || state !== "saved" ? texts[state] : `Saves to ${recording.labelFile}`;
  byId("undo").disabled = !labels.past.length;
  byId("redo").disabled = !labels.future.length;
  byId("hint").hidden = labels.now.labels.length > 0;
  if (state === "saving" && byId("message").className) tell("");
}

async function saveFirst() {
  await labels.save();
  if (!labels.saved) throw new Error("The labels could not be saved");
}

async function preview() {
  const button = byId("preview");
  if (button.ariaBusy === "true") return;
  // A disabled button would lose the focus.
  Object.assign(button, { ariaBusy: "true", textContent: "Separating…" });
  try {
    await saveFirst();
    const [used, length] = [labels.now.labels, Math.min(view.span, recording.longestPreview)];
    const cut = length < view.span;
    const start = clamp(player.time, view.start, view.end - length);
    const result = await post("preview", { start, end: start + length });
    const colours = result.sources.map((name) => labels.named(name)?.colour ?? UNLABELLED_COLOUR);
    const solo = result.sources.indexOf(view.preview?.sources[view.solo]);
    listenTo(solo < 0 ? null : solo, { preview: { ...result, colours, labels: used } });
    tell(cut ? `A preview covers ${Math.round(length)} s at most, from the cursor.` : "");
  } catch (error) {
    tell(`Cannot preview: ${error.message}`, true);
  }
  Object.assign(button, { ariaBusy: "false", textContent: "Preview" });
}

let running = false;
let polling = 0;

function showStatus({ scanned, duration, run }) {
  if (duration !== view.duration) view.set({ duration });
  const layout = { 1: "mono", 2: "stereo" }[recording.channels] ?? `${recording.channels} channels`;
  const facts = [clock(duration, duration < 60 ? 1 : 0), `${recording.samplerate / 1000} kHz`, layout];
  byId("facts").textContent = facts.concat(scanned < 1 ? `reading ${Math.floor(100 * scanned)}%` : []).join(" · ");
  if (running && run.state !== "running") {
    const texts = { done: `Wrote ${run.message}`, failed: `Separation failed: ${run.message}`, cancelled: "Cancelled." };
    tell(texts[run.state], run.state === "failed");
  }
  if (run.files.length !== byId("result-files").children.length / 2 || running) showResult(run);
  if (running && run.state === "done") byId("result").scrollIntoView({ block: "nearest" });
  running = run.state === "running";
  byId("separate").disabled = running;
  byId("run").hidden = !running;
  byId("run-text").textContent = run.progress ? `Separating ${Math.floor(100 * run.progress)}%` : "Learning from the labels";
  if (run.progress) byId("progress").value = run.progress;
  else byId("progress").removeAttribute("value");
  clearTimeout(polling);
  if (running || scanned < 1) {
    polling = setTimeout(() => get("status").then(showStatus, (error) => tell(error.message, true)), POLL_MS);
  }
}

async function separateAll(replace = false) {
  try {
    await saveFirst();
    const status = await post("separate", { replace });
    tell("");
    running = true;
    showStatus(status);
  } catch (error) {
    if (error.status !== 409) return tell(`Cannot separate: ${error.message}`, true);
    byId("overwrite-text").textContent = error.message;
    byId("overwrite").returnValue = "";
    byId("overwrite").showModal();
  }
}

function useTool(tool) {
  pointer.tool = tool;
  for (const name of ["box", "span"]) byId(`tool-${name}`).ariaPressed = String(name === tool);
}

const inView = (time) => time >= view.start && time <= view.end;

function zoom(factor) {
  view.zoom(factor, inView(player.time) ? player.time : view.start + view.span / 2);
}

function playOrPause() {
  if (player.playing) return player.pause();
  if (!inView(player.time)) player.seek(view.start);
  player.play();
}

function goTo(start, end = start) {
  player.seek(start);
  if (!inView(start) || !inView(end)) view.set({ start: start - view.span / 4 });
}

function goToLabel(step) {
  const all = [...labels.now.labels].sort((a, b) => step * (a.start - b.start));
  const next = labels.selected ? all[all.indexOf(labels.selected) + 1] : all.find((l) => step * (l.start - player.time) >= 0);
  if (!next) return;
  labels.select(next);
  goTo(next.start, next.end);
}

function createLabel() {
  const start = Math.min(inView(player.time) ? player.time : view.start, view.duration - view.span / 10);
  const band = pointer.tool === "box" ? { low: recording.samplerate / 32, high: recording.samplerate / 8 } : { low: 0, high: Infinity };
  labels.add({ start, end: start + view.span / 10, ...band });
  byId("label-start").focus();
}

function soloNext() {
  const next = (view.solo ?? -1) + 1;
  if (view.preview) listenTo(next < view.preview.sources.length ? next : null);
}

const BUTTONS = {
  accept: review.accept,
  add: addSource,
  cancel: () => post("cancel").then(showStatus, (error) => tell(error.message, true)),
  delete: () => labels.removeSelected(),
  find: () => saveFirst().then(() => found.search(), (error) => tell(error.message, true)),
  "found-next": () => review.step(1),
  "found-previous": () => review.step(-1),
  fit: () => view.set({ start: 0, span: view.duration, bottom: 0, reach: 1 }),
  help: () => byId("shortcuts").showModal(),
  play: playOrPause,
  preview,
  redo: () => labels.redo(),
  reject: review.reject,
  separate: () => separateAll(),
  "tool-box": () => useTool("box"),
  "tool-span": () => useTool("span"),
  undo: () => labels.undo(),
  "zoom-in": () => zoom(2),
  "zoom-out": () => zoom(0.5),
};

const KEYS = {
  " ": playOrPause,
  "+": BUTTONS["zoom-in"],
  "=": BUTTONS["zoom-in"],
  "-": BUTTONS["zoom-out"],
  "?": BUTTONS.help,
  "[": () => goToLabel(-1),
  "]": () => goToLabel(1),
  a: review.accept,
  arrowleft: () => view.set({ start: view.start - view.span / 4 }),
  arrowright: () => view.set({ start: view.start + view.span / 4 }),
  b: BUTTONS["tool-box"],
  backspace: BUTTONS.delete,
  c: createLabel,
  delete: BUTTONS.delete,
  escape: () => (pointer.draft ? pointer.cancel() : labels.select(null)),
  f: BUTTONS.fit,
  home: () => goTo(0),
  j: BUTTONS["found-next"],
  k: BUTTONS["found-previous"],
  n: addSource,
  p: preview,
  r: review.reject,
  s: soloNext,
  t: BUTTONS["tool-span"],
};

function shortcut(event) {
  const key = event.key.toLowerCase();
  if (key === "escape" && event.target.closest("#inspector")) return () => event.target.blur();
  if (event.target.closest("input, select, dialog, audio") || (key === " " && event.target.closest("button"))) return null;
  if (event.metaKey || (event.ctrlKey && !event.altKey)) { // with Alt it is AltGr, which types [ and ]
    return { z: event.shiftKey ? BUTTONS.redo : BUTTONS.undo, y: BUTTONS.redo }[key];
  }
  const source = /^[1-9]$/.test(key) && labels.now.sources[key - 1];
  return source ? () => labels.activate(source) : KEYS[key];
}

function measure() {
  view.set({
    width: Math.max(plot.clientWidth - MARGIN.left - MARGIN.right, 100),
    height: Math.max(plot.clientHeight - MARGIN.top - MARGIN.bottom, 100),
  });
}

function connect() {
  for (const [id, action] of Object.entries(BUTTONS)) byId(id).onclick = action;
  byId("scale").onchange = ({ target }) => view.set({ scale: target.value, bottom: 0, reach: 1 });
  byId("detail").onchange = ({ target }) => view.set({ detail: Number(target.value) });
  byId("brightness").oninput = ({ target }) => view.set({ brightness: Number(target.value) });
  byId("overwrite").onclose = ({ target }) => target.returnValue === "replace" && separateAll(true);
  addEventListener("keydown", (event) => {
    const action = shortcut(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
  // A control that was used with the mouse gives the keys back to the page.
  addEventListener("click", (event) => event.detail && event.target.closest("button, [type=range]")?.blur());
  addEventListener("change", ({ target }) => target.matches("select:hover") && target.blur());
  addEventListener("beforeunload", (event) => labels.saved || event.preventDefault());
  for (const part of [view, labels, tiles, player, pointer, found]) {
    part.addEventListener("change", redraw);
    part.addEventListener("problem", ({ detail }) => tell(detail, true));
  }
  labels.addEventListener("change", showSaved);
  pointer.attach(plot, map);
  new ResizeObserver(measure).observe(plot);
  measure();
}

document.title = `${recording.name} · Unbraid`;
byId("name").textContent = recording.name;
if (recording.fixedSources) byId("hint").textContent = "Press Preview to hear the stems. Where they go wrong, drag a box to put them right.";
try {
  showStatus(await get("status"));
  view.set({ span: recording.longestPreview });
  connect();
  useTool("box");
  listenTo(null);
  await labels.load();
  const kept = labels.passedOver;
  if (kept) tell(`${kept} of the file's rows cannot be used as labels. They stay in it, and those with no name are under Found calls.`);
  await found.refresh();
} catch (error) {
  tell(error.message, true);
}
