// The sources and labels, their history, and saving. Sends "change", "choose", and "problem" with a message.
// `renamed` gives the present name for each old one, in lower case, since found calls keep the old ones.
// A source is { id, name, colour }; a label is { start, end, source: id, low, high }. Neither is ever altered.

import { get, post, recording } from "./api.js";

const COLOURS = ["#ffb142", "#3cc8f5", "#f76fb0", "#7ddf64", "#b18cff", "#f5e663", "#ff7a59", "#4be3c1",
  "#7f9cff", "#d9a07a", "#c4e86b", "#e58cf2", "#8fd3d9", "#ff9ea3", "#b5b85a", "#6fb58c"];
const HISTORY = 500;
const RETRY_MS = 2000;

export const isBox = (label) => label.low > 0 || label.high < Infinity;

class Labels extends EventTarget {
  now = { sources: [], labels: [], renamed: {} };
  past = [];
  future = [];
  selected = null;
  failure = ""; // why the latest changes are not on disk
  passedOver = 0; // rows of the file that are not shown, and stay in it
  onDisk = false; // whether the file holds what was last loaded or saved
  #active = null;
  #stored = this.now;
  #revision = 0;
  #saving = Promise.resolve();
  #retry = 0;
  #ids = 0;

  get saved() {
    return this.now === this.#stored;
  }

  get active() {
    return this.source(this.#active) ?? this.now.sources[0];
  }

  get full() {
    return recording.fixedSources || this.now.sources.length >= COLOURS.length;
  }

  source(id) {
    return this.now.sources.find((source) => source.id === id);
  }

  named(name) {
    return this.now.sources.find((source) => source.name.toLowerCase() === name.toLowerCase());
  }

  #send(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }

  async load() {
    const stored = await get("labels");
    const known = stored.sources.map((name) => name.toLowerCase());
    const names = [...stored.sources, ...recording.givenSources.filter((name) => !known.includes(name.toLowerCase()))];
    const place = (name) => (stored.order.includes(name) ? stored.order.indexOf(name) : stored.order.length);
    const sources = names.toSorted((a, b) => place(a) - place(b)).map((name, n) => (
      { id: ++this.#ids, name, colour: COLOURS[n % COLOURS.length] }));
    const ids = names.map((name) => sources.find((source) => source.name === name).id);
    const labels = stored.labels.map(([start, end, n, low, high]) => (
      { start, end, source: ids[n], low, high: high ?? Infinity }));
    this.now = this.#stored = { sources, labels, renamed: stored.renamed };
    this.#revision = stored.revision;
    Object.assign(this, { past: [], future: [], selected: null, passedOver: stored.passedOver, onDisk: stored.onDisk });
    this.#send("change");
  }

  // Resolves once all changes so far are on disk, or have failed to get there.
  save() {
    this.#saving = this.#saving.then(() => this.#store());
    return this.#saving;
  }

  async #store() {
    const sent = this.now;
    this.failure = "";
    if (this.saved) return this.#send("change");
    const numbers = new Map(sent.sources.map((source, n) => [source.id, n]));
    const labels = sent.labels.map((l) => [l.start, l.end, numbers.get(l.source), l.low, l.high < Infinity ? l.high : null]);
    try {
      const sources = sent.sources.map((source) => source.name);
      this.#revision = (await post("save", { revision: this.#revision, sources, labels, renamed: sent.renamed })).revision;
      this.#stored = sent;
      this.onDisk = true;
    } catch (error) {
      await this.#recover(error);
    }
    this.#send("change");
  }

  async #recover(error) {
    if (error.status === 409) {
      this.#send("problem", error.message);
      await this.load().catch((fault) => (this.failure = fault.message));
    } else if (error.status === 400) {
      this.#send("problem", error.message);
      this.past = this.past.slice(0, Math.max(this.past.lastIndexOf(this.#stored), 0));
      Object.assign(this, { now: this.#stored, future: [], selected: null });
    } else {
      this.failure = error.message;
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => this.save(), RETRY_MS);
    }
  }

  #show(state, selected = null) {
    this.now = state;
    this.selected = selected;
    this.#send("change");
    this.save();
  }

  #edit(changes, selected) {
    this.past = [...this.past.slice(-HISTORY), this.now];
    this.future = [];
    this.#show({ ...this.now, ...changes }, selected);
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.now);
    this.#show(from.pop());
  }

  undo() {
    this.#travel(this.past, this.future);
  }

  redo() {
    this.#travel(this.future, this.past);
  }

  select(label) {
    this.selected = label;
    this.#send("change");
  }

  activate(source) {
    this.#active = source.id;
    this.#send("choose");
    this.select(null);
  }

  #newSource(name) {
    let number = this.now.sources.length + 1;
    while (this.named(`source ${number}`)) number++;
    const colour = COLOURS.find((colour) => !this.now.sources.some((source) => source.colour === colour));
    const id = ++this.#ids;
    if (!name) this.#active = id;
    if (!name) this.#send("choose");
    return { id, name: name ?? `source ${number}`, colour };
  }

  // As one step of the history, even if the source has to be made. Gives whether there was room for it.
  addAs(name, shape) {
    const known = this.named(name);
    if (!known && this.full) return false;
    const source = known ?? this.#newSource(name);
    const sources = known ? this.now.sources : [...this.now.sources, source];
    this.#edit({ sources, labels: [...this.now.labels, { ...shape, source: source.id }] });
    return true;
  }

  addSource() {
    this.#edit({ sources: [...this.now.sources, this.#newSource()] });
  }

  presentName(name) {
    const key = name.toLowerCase();
    return !this.named(name) && Object.hasOwn(this.now.renamed, key) ? this.now.renamed[key] : name;
  }

  // To another source's name, it merges the two.
  rename(id, typed) {
    const [old, other] = [this.source(id).name, this.named(typed)];
    const into = other?.id === id ? undefined : other;
    const name = into?.name ?? typed;
    const earlier = Object.entries(this.now.renamed).map(([key, now]) => [key, now === old ? name : now]);
    const renamed = Object.fromEntries([...earlier, [old.toLowerCase(), name]]);
    const { sources, labels } = this.now;
    if (into) this.#active = into.id;
    this.#edit(into
      ? { renamed, sources: sources.filter((s) => s.id !== id), labels: labels.map((l) => (l.source === id ? { ...l, source: into.id } : l)) }
      : { renamed, sources: sources.map((source) => (source.id === id ? { ...source, name } : source)) });
  }

  removeSource(id) {
    const { sources, labels } = this.now;
    this.#edit({ sources: sources.filter((s) => s.id !== id), labels: labels.filter((l) => l.source !== id) });
  }

  add(shape) {
    const sources = this.active ? this.now.sources : [this.#newSource()];
    const label = { ...shape, source: (this.active ?? sources[0]).id };
    this.#edit({ sources, labels: [...this.now.labels, label] }, label);
  }

  change(label, changes) {
    if (!this.now.labels.includes(label)) return; // undone, or reloaded, in the middle of a drag
    const changed = { ...label, ...changes };
    this.#edit({ labels: this.now.labels.map((other) => (other === label ? changed : other)) }, changed);
  }

  removeSelected() {
    if (this.selected) this.#edit({ labels: this.now.labels.filter((label) => label !== this.selected) });
  }
}

export const labels = new Labels();
