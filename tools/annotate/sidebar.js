// The list of sources, the stems to listen to, and the selected label's figures. Names are only ever text.

import { recording } from "./api.js";
import { labels } from "./labels.js";
import { player } from "./player.js";
import { clock, view } from "./view.js";

export const byId = (id) => document.getElementById(id);
const FIGURES = { start: 3, end: 3, low: 0, high: 0 }; // with their decimals

function element(tag, properties, colour) {
  const made = Object.assign(document.createElement(tag), properties);
  if (colour) made.style.setProperty("--colour", colour);
  return made;
}

function newRow({ id, colour }) {
  const row = element("li", {}, colour);
  const name = element("input", { maxLength: 100, spellcheck: false, ariaLabel: "Source's name", title: "Click again to rename; another source's name merges the two" });
  const remove = element("button", { className: "remove plain", textContent: "×", title: "Remove this source and its labels" });
  row.append(element("button", { className: "chip", title: "Draw this source" }), name, element("span", { className: "quiet" }), remove);
  row.onclick = (event) => (event.target === remove ? labels.removeSource(id) : labels.activate(labels.source(id)));
  // The first click only chooses the source, so that the shortcuts go on working.
  name.onmousedown = (event) => {
    if (!name.readOnly) return;
    event.preventDefault();
    document.activeElement.blur();
  };
  name.onblur = () => {
    const [typed, source] = [name.value.trim(), labels.source(id)];
    if (source && typed && typed !== source.name) labels.rename(id, typed);
    else name.value = source?.name ?? "";
  };
  name.onkeydown = (event) => {
    if (event.key === "Escape") name.value = labels.source(id).name;
    if (event.key === "Enter" || event.key === "Escape") name.blur();
  };
  return row;
}

// Rows are kept between redraws, or a click that ends a renaming would land on nothing.
let rows = new Map();

function showSources() {
  const list = byId("sources");
  rows = new Map(labels.now.sources.map((source) => [source.id, rows.get(source.id) ?? newRow(source)]));
  const wanted = [...rows.values()];
  if (wanted.length !== list.children.length || wanted.some((row, n) => row !== list.children[n])) {
    list.replaceChildren(...wanted);
  }
  labels.now.sources.forEach((source, n) => {
    const [chip, name, count] = wanted[n].children;
    wanted[n].classList.toggle("active", source === labels.active);
    chip.textContent = n + 1;
    name.readOnly = recording.fixedSources || source !== labels.active;
    if (document.activeElement !== name) name.value = source.name;
    count.textContent = labels.now.labels.filter((label) => label.source === source.id).length;
  });
  byId("add").disabled = labels.full;
  byId("add").hidden = recording.fixedSources;
}

export function addSource() {
  if (labels.full) return;
  labels.addSource();
  const name = rows.get(labels.active.id).querySelector("input");
  name.focus();
  name.select();
}

export function listenTo(solo, changes = {}) {
  view.set({ ...changes, solo });
  player.seek(player.time);
  const { sources = [], colours = [] } = view.preview ?? {};
  const button = (textContent, colour, stem) =>
    element("button", { textContent, ariaPressed: String(stem === solo), onclick: () => listenTo(stem) }, colour);
  const hadFocus = byId("stems").querySelector(":focus-visible");
  byId("stems").replaceChildren(button("Mixture", "#e4e9f2", null), ...sources.map((name, n) => button(name, colours[n], n)));
  if (hadFocus) byId("stems").querySelector("[aria-pressed=true]").focus();
  showPreviewNote();
}

// The files that Separate all wrote, each to hear and to save.
export function showResult({ folder, files }) {
  byId("result").hidden = !files.length;
  byId("result-folder").textContent = folder;
  byId("result-files").replaceChildren(...files.flatMap((name, number) => {
    const address = new URL(`stem?number=${number}&at=${Date.now()}`, import.meta.url).href;
    const audio = element("audio", { controls: true, preload: "metadata", src: address, ariaLabel: name });
    return [element("a", { href: address, download: name, textContent: `Save ${name}` }), audio];
  }));
}

function showPreviewNote() {
  const { preview } = view;
  let note = "Press Preview to hear each source alone.";
  if (preview) note = `Preview of ${clock(preview.start, 1)} to ${clock(preview.end, 1)}.`;
  if (preview && preview.labels !== labels.now.labels) note += " The labels have changed since.";
  byId("preview-note").textContent = note;
}

let inspected = null;

function showInspector() {
  const label = labels.selected;
  byId("inspector").hidden = !label;
  if (label === inspected || !(inspected = label)) return;
  byId("label-source").replaceChildren(...labels.now.sources.map(({ name, id }) => new Option(name, id)));
  byId("label-source").value = label.source;
  for (const [name, decimals] of Object.entries(FIGURES)) {
    byId(`label-${name}`).value = label[name] < Infinity ? label[name].toFixed(decimals) : "";
  }
}

labels.addEventListener("change", () => {
  showSources();
  showInspector();
  showPreviewNote();
});
byId("label-source").onchange = ({ target }) => labels.change(labels.selected, { source: Number(target.value) });
for (const name of Object.keys(FIGURES)) {
  byId(`label-${name}`).onchange = ({ target }) => {
    const blank = name === "high" ? Infinity : 0;
    if (labels.selected) labels.change(labels.selected, { [name]: target.value ? Number(target.value) : blank });
  };
}
