// Steps through the found calls, and turns each into a label: of its source, or of the background.

import { found } from "./found.js";
import { labels } from "./labels.js";
import { player } from "./player.js";
import { byId } from "./sidebar.js";
import { clock, view } from "./view.js";

const BACKGROUND = "background";
const ANY_CALL = "calls";
const [CLOSEST_SPAN, WIDEST_SPAN] = [1.5, 60]; // the view, in lengths of the call

const isAnimal = (source) => source && source.name.toLowerCase() !== BACKGROUND;

let overruled = null; // the call for which the user has chosen a source

// A call goes to the animal that it is named for, or else to the source that is chosen for drawing.
function owner(call) {
  if (overruled === call) return labels.active.name;
  if (call.name && call.name !== ANY_CALL) return labels.presentName(call.name);
  return [labels.active, ...labels.now.sources].find(isAnimal)?.name ?? ANY_CALL;
}

function show(call) {
  found.choose(call ?? null);
  if (!call) return;
  const length = call.end - call.start;
  const span = Math.max(Math.min(view.span, Math.max(WIDEST_SPAN * length, 1), 30), CLOSEST_SPAN * length);
  labels.select(null);
  player.seek(Math.max(call.start - Math.min(0.2, span / 20), 0));
  if (span !== view.span || call.start < view.start || call.end > view.end) {
    view.set({ span, start: call.start - Math.min(span / 4, (span - length) / 2) });
  }
}

function step(direction) {
  const { undecided, current } = found;
  const fromCursor = direction > 0 ? undecided.find((c) => c.end > player.time) : undecided.findLast((c) => c.start < player.time);
  const nearby = current && current.end > view.start && current.start < view.end;
  show((nearby ? undecided[undecided.indexOf(current) + direction] : fromCursor) ?? current);
}

function decide(nameOf) {
  const call = found.current;
  if (!call) return;
  const later = found.undecided.slice(found.undecided.indexOf(call) + 1);
  const { start, end, low, high } = call;
  if (!labels.addAs(nameOf(call), { start, end, low, high })) return found.report("There is no room for another source");
  const left = new Set(found.undecided);
  show(later.find((other) => left.has(other)));
}

function describe() {
  const { all, undecided, current, searching, progress } = found;
  const lines = searching ? [`Searching ${Math.floor(100 * progress)}%`] : [];
  if (all.length) lines.push(`${undecided.length.toLocaleString("en")} of ${all.length.toLocaleString("en")} undecided`);
  else if (!searching) lines.push(found.searched ? "No calls were found." : "Search, then accept or reject each call.");
  if (current) lines.push([clock(current.start, 1), current.score, `as ${owner(current)}`].filter(Boolean).join(" · "));
  byId("found-note").textContent = lines.join("\n");
  byId("review").hidden = !all.length;
  byId("accept").disabled = byId("reject").disabled = !current;
  byId("found-next").disabled = byId("found-previous").disabled = !undecided.length;
  byId("find").textContent = searching ? "Stop searching" : progress >= 1 ? "Search again" : progress ? `Carry on from ${Math.floor(100 * progress)}%` : "Find calls";
}

found.addEventListener("change", describe);
labels.addEventListener("choose", () => (overruled = found.current));

export const review = { step, accept: () => decide(owner), reject: () => decide(() => BACKGROUND) };
