// Drawing, moving and resizing labels, scrolling and zooming, with a mouse, pen or finger.
// Sends "change" as the draft or the pointer moves.

import { isBox, labels } from "./labels.js";
import { player } from "./player.js";
import { TAG, lane, outline } from "./plot.js";
import { MARGIN, NYQUIST, clamp, view } from "./view.js";

const GRIP = 5; // pixels within which an edge is caught, and a drag is only a click
const CURSORS = { "": "move", n: "ns-resize", s: "ns-resize", e: "ew-resize", w: "ew-resize",
  nw: "nwse-resize", se: "nwse-resize", ne: "nesw-resize", sw: "nesw-resize" };

const place = (event) => ({ x: event.offsetX, y: event.offsetY });
const onAxis = ({ x, y }) => x < MARGIN.left || y > MARGIN.top + view.height;
const ordered = (a, b) => [Math.min(a, b), Math.max(a, b)];
const timeAt = (x) => clamp(view.timeAt(x), 0, view.duration);

// The selected label, or else the smallest, at this point; `edges` are the compass points caught.
function labelAt({ x, y }) {
  const hits = labels.now.labels.flatMap((label) => {
    const { left, top, right, bottom } = outline(label);
    if (x < left - GRIP || x > right + GRIP || y < top - GRIP || y > bottom + GRIP) return [];
    const caught = (at, low, high, names) => {
      const inward = Math.min(GRIP, (high - low) / 4);
      return at < low + inward ? names[0] : at > high - inward ? names[1] : "";
    };
    const edges = (isBox(label) ? caught(y, top, bottom, "ns") : "") + caught(x, left, right, "we");
    const inLane = y >= lane(label) && y <= lane(label) + TAG;
    if (!isBox(label) && !inLane && !(edges && label === labels.selected)) return [];
    const area = (right - left) * (isBox(label) ? bottom - top : TAG);
    return [{ label, edges, rank: label === labels.selected && edges ? 0 : area }];
  });
  return hits.sort((a, b) => a.rank - b.rank)[0];
}

function moved(label, from, to) {
  const shift = clamp(view.timeAt(to.x) - from.time, -label.start, Math.max(view.duration - label.end, 0));
  const times = { start: label.start + shift, end: label.end + shift };
  if (!isBox(label)) return times;
  const { top, bottom } = outline(label);
  const rise = clamp(to.y - from.y, view.y(NYQUIST) - top, view.y(0) - bottom);
  return rise ? { ...times, low: view.hertzAt(bottom + rise), high: view.hertzAt(top + rise) } : times;
}

function resized(label, edges, to) {
  const changes = {};
  if (/[we]/.test(edges)) [changes.start, changes.end] = ordered(edges.includes("w") ? label.end : label.start, timeAt(to.x));
  if (/[ns]/.test(edges)) [changes.low, changes.high] = ordered(edges.includes("n") ? label.low : label.high, view.hertzAt(to.y));
  return changes;
}

function drawn(from, to, tool) {
  const [start, end] = ordered(clamp(from.time, 0, view.duration), timeAt(to.x));
  const [low, high] = tool === "box" ? ordered(view.hertzAt(from.y), view.hertzAt(to.y)) : [0, Infinity];
  return { start, end, low, high, source: labels.active?.id };
}

class Pointer extends EventTarget {
  tool = "box";
  draft = null;
  hover = null;
  #drag = null;

  cancel() {
    this.#drag = this.draft = null;
    this.dispatchEvent(new Event("change"));
  }

  attach(plot, map) {
    plot.onpointerdown = (event) => {
      if (event.button > 1) return;
      document.activeElement.blur(); // a figure that is still being typed changes its label, so that comes first
      plot.setPointerCapture(event.pointerId);
      const from = { ...place(event), time: view.timeAt(event.offsetX), bottom: view.bottom };
      const scrolls = event.button === 1 || onAxis(from);
      this.#drag = { from, scrolls, hit: scrolls || event.shiftKey ? null : labelAt(from), started: false };
    };
    plot.onpointermove = (event) => {
      const to = place(event);
      this.hover = onAxis(to) ? null : to;
      if (this.#drag) this.#follow(to);
      else plot.style.cursor = onAxis(to) ? "grab" : (!event.shiftKey && CURSORS[labelAt(to)?.edges]) || "crosshair";
      this.dispatchEvent(new Event("change"));
    };
    plot.onpointerup = () => this.#release();
    plot.onpointercancel = () => this.cancel();
    plot.onpointerleave = () => {
      this.hover = null;
      this.dispatchEvent(new Event("change"));
    };
    plot.addEventListener("wheel", wheel, { passive: false });
    map.onpointerdown = map.onpointermove = (event) => {
      if (event.buttons !== 1) return;
      map.setPointerCapture(event.pointerId);
      view.set({ start: ((event.offsetX - MARGIN.left) / view.width) * view.duration - view.span / 2 });
    };
  }

  #follow(to) {
    const { from, hit, scrolls } = this.#drag;
    this.#drag.started ||= Math.hypot(to.x - from.x, to.y - from.y) >= GRIP;
    if (!this.#drag.started) return;
    if (scrolls) {
      const bottom = from.bottom + ((to.y - from.y) / view.height) * view.reach;
      view.set({ start: view.start + from.time - view.timeAt(to.x), bottom });
    } else if (hit) {
      const changes = hit.edges ? resized(hit.label, hit.edges, to) : moved(hit.label, from, to);
      this.draft = { label: { ...hit.label, ...changes }, replaces: hit.label };
    } else {
      this.draft = { label: drawn(from, to, this.tool) };
    }
  }

  #release() {
    const [drag, draft] = [this.#drag, this.draft];
    this.cancel();
    if (drag && !drag.started) {
      if (!drag.scrolls) labels.select(drag.hit?.label ?? null);
      if (drag.from.x >= MARGIN.left) player.seek(drag.from.time);
    } else if (draft) {
      const { left, top, right, bottom } = outline(draft.label);
      if ((right - left < 2 || bottom - top < 2) && drag.hit?.edges !== "") return;
      if (draft.replaces) labels.change(draft.replaces, draft.label);
      else labels.add(draft.label);
    }
  }
}

function wheel(event) {
  event.preventDefault();
  const unit = event.deltaMode ? 30 : 1;
  const [across, down] = [event.deltaX * unit, event.deltaY * unit];
  const factor = Math.exp(-down * (event.ctrlKey ? 0.008 : 0.002)); // a pinch arrives with Ctrl
  if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
    view.set({ start: view.start + ((across || down) / view.width) * view.span });
  } else if (event.offsetX < MARGIN.left || event.altKey) {
    view.zoomFrequency(factor, event.offsetY);
  } else {
    view.zoom(factor, view.timeAt(event.offsetX));
  }
}

export const pointer = new Pointer();
