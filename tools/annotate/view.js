// What is in view, and where a time or a frequency lies on the plot. Sends "change" when it moves.

import { recording } from "./api.js";

export const MARGIN = { left: 52, right: 14, top: 2, bottom: 26 };
export const NYQUIST = recording.samplerate / 2;
const KNEE = recording.tile.kneeHz;
const SHORTEST = 0.05;

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

export function clock(seconds, decimals = 2) {
  const rounded = Number(seconds.toFixed(decimals));
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const minutes = Math.floor(rounded / 60);
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

class View extends EventTarget {
  duration = 1;
  start = 0;
  span = 1;
  bottom = 0; // the part of the frequency axis in view, from 0 to 1
  reach = 1;
  width = 1; // of the plot inside its margins, in CSS pixels
  height = 1;
  scale = "log";
  detail = 0;
  brightness = 0;
  preview = null; // { id, start, end, sources, colours }
  solo = null; // the number of one of its stems

  get end() {
    return this.start + this.span;
  }

  set(changes) {
    Object.assign(this, changes);
    this.span = clamp(this.span, Math.min(SHORTEST, this.duration), this.duration);
    this.start = clamp(this.start, 0, this.duration - this.span);
    this.bottom = clamp(this.bottom, 0, 1 - this.reach);
    this.dispatchEvent(new Event("change"));
  }

  zoom(factor, time) {
    const span = clamp(this.span / factor, SHORTEST, this.duration);
    this.set({ span, start: time - ((time - this.start) * span) / this.span });
  }

  zoomFrequency(factor, y) {
    const reach = clamp(this.reach / factor, 1 / 12, 1);
    this.set({ reach, bottom: this.placeAt(y) - ((this.placeAt(y) - this.bottom) * reach) / this.reach });
  }

  x(time) {
    return MARGIN.left + ((time - this.start) / this.span) * this.width;
  }

  timeAt(x) {
    return this.start + ((x - MARGIN.left) / this.width) * this.span;
  }

  placeAt(y) {
    return this.bottom + (1 - (y - MARGIN.top) / this.height) * this.reach;
  }

  y(hertz) {
    const part = Math.min(hertz, NYQUIST);
    const place = this.scale === "log" ? Math.log1p(part / KNEE) / Math.log1p(NYQUIST / KNEE) : part / NYQUIST;
    return MARGIN.top + (1 - (place - this.bottom) / this.reach) * this.height;
  }

  hertzAt(y) {
    const place = clamp(this.placeAt(y), 0, 1);
    return this.scale === "log" ? KNEE * Math.expm1(place * Math.log1p(NYQUIST / KNEE)) : place * NYQUIST;
  }
}

export const view = new View();
