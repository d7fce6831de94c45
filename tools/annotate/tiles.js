// Fetches spectrogram tiles as they come into view, keeps the latest few, and colours them.
// Sends "change" when one arrives.

import { get, recording } from "./api.js";
import { view } from "./view.js";

const { columns: COLUMNS, rows: ROWS, stepDb: STEP_DB, overviewStep: OVERVIEW_STEP } = recording.tile;
const COARSE_ROWS = 48;
const KEPT = 72;
const PARALLEL = 3;
const REFRESH_MS = 700; // for a tile that failed, or that the first pass has not yet covered
const RANGE_DB = 72;
const SHADES = [[8, 10, 16], [27, 35, 54], [72, 87, 117], [156, 169, 194], [255, 255, 255]];
const POWER = Float64Array.from({ length: 256 }, (_, level) => 10 ** ((level * STEP_DB) / 10));

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

function brightnesses(white) {
  return Float32Array.from(POWER, (_, level) => Math.max(0, Math.min(1 - ((white - level) * STEP_DB) / RANGE_DB, 1)));
}

function shade(pixels, levels, white) {
  const palette = new Uint8ClampedArray(4 * 256).fill(255);
  brightnesses(white).forEach((brightness, level) => {
    const place = brightness * (SHADES.length - 1);
    const below = Math.min(Math.floor(place), SHADES.length - 2);
    palette.set(SHADES[below].map((value, c) => value + (SHADES[below + 1][c] - value) * (place - below)), 4 * level);
  });
  const [colours, out] = [new Uint32Array(palette.buffer), new Uint32Array(pixels.buffer)];
  for (let n = 0; n < out.length; n++) out[n] = colours[levels[n]];
}

// Each pixel is the stems' colours, weighted by their power there.
function tint(pixels, levels, white, colours, solo) {
  const glow = brightnesses(white).map((brightness) => 1.25 * brightness ** 1.5);
  const [reds, greens, blues] = [0, 1, 2].map((c) => colours.map((colour) => channels(colour)[c]));
  const [first, stop] = solo === null ? [0, colours.length] : [solo, solo + 1];
  const size = pixels.length / 4;
  for (let n = 0; n < size; n++) {
    let red = 0, green = 0, blue = 0, total = 0, strongest = 0;
    for (let stem = first; stem < stop; stem++) {
      const level = levels[stem * size + n];
      red += POWER[level] * reds[stem];
      green += POWER[level] * greens[stem];
      blue += POWER[level] * blues[stem];
      total += POWER[level];
      strongest = Math.max(strongest, level);
    }
    const gain = glow[strongest] / total;
    pixels[4 * n] = 8 + red * gain;
    pixels[4 * n + 1] = 10 + green * gain;
    pixels[4 * n + 2] = 16 + blue * gain;
    pixels[4 * n + 3] = 255;
  }
}

class Tiles extends EventTarget {
  #cache = new Map(); // the least recently drawn comes first
  #wanted = new Map();
  #loading = new Set();
  #loudest = 0;

  get busy() {
    return this.#loading.size > 0;
  }

  beginFrame() {
    this.#wanted.clear();
  }

  // Paints the times from `start` to `end`. `box` is where they and the whole frequency axis lie.
  paint(context, start, end, box, { preview = null, coarse = false } = {}) {
    const frames = ((end - start) * recording.samplerate) / box.width;
    const zoom = Math.max(Math.round(Math.log2(frames)), coarse ? Math.log2(OVERVIEW_STEP) : 3);
    const [rows, detail] = coarse ? [COARSE_ROWS, 0] : [ROWS, view.detail];
    const query = { scale: view.scale, rows, detail, ...(preview && { preview: preview.id }) };
    const layer = JSON.stringify(query);
    const seconds = (COLUMNS * 2 ** zoom) / recording.samplerate;
    const [from, to] = [Math.max(start, preview?.start ?? 0), Math.min(end, preview?.end ?? end)];
    const exact = [];
    for (let index = Math.floor(from / seconds); index * seconds < to; index++) {
      exact.push(this.#want({ ...query, zoom, index }, { layer, zoom, rows, start: index * seconds, seconds }));
    }
    // Until they arrive, tiles of other zooms stand in.
    const standIns = exact.every(Boolean) ? [] : [...this.#cache.values()]
      .filter((tile) => tile.layer === layer && tile.start < to && tile.start + tile.seconds > from)
      .sort((a, b) => Math.abs(b.zoom - zoom) - Math.abs(a.zoom - zoom));
    const x = (time) => Math.round(box.left + ((time - start) / (end - start)) * box.width);
    for (const tile of [...standIns, ...exact].filter((tile) => tile?.levels)) {
      const left = x(tile.start);
      context.drawImage(this.#image(tile, preview), left, box.top, x(tile.start + tile.seconds) - left, box.height);
    }
    this.#fetchWanted();
  }

  #want(query, place) {
    const key = JSON.stringify(query);
    const tile = this.#cache.get(key);
    if (!tile || tile.stale) this.#wanted.set(key, { query, place });
    if (this.#cache.delete(key)) this.#cache.set(key, tile);
    return tile;
  }

  #fetchWanted() {
    for (const [key, { query, place }] of this.#wanted) {
      if (this.#loading.size < PARALLEL && !this.#loading.has(key)) this.#fetch(key, query, place);
    }
  }

  async #fetch(key, query, place) {
    this.#loading.add(key);
    const tile = { ...place, levels: this.#cache.get(key)?.levels };
    let again;
    try {
      const bytes = new Uint8Array(await get("tile", query));
      [again, tile.levels] = [!bytes[0], bytes.subarray(1)];
      if (!query.preview) this.#loudest = Math.max(this.#loudest, tile.levels.reduce((a, b) => Math.max(a, b)));
    } catch (error) {
      again = error.status !== 400;
    }
    this.#loading.delete(key);
    this.#cache.set(key, tile);
    if (this.#cache.size > KEPT) this.#cache.delete(this.#cache.keys().next().value);
    this.dispatchEvent(new Event("change"));
    if (!again) return;
    setTimeout(() => {
      tile.stale = true;
      this.dispatchEvent(new Event("change"));
    }, REFRESH_MS);
  }

  #image(tile, preview) {
    const white = Math.max(this.#loudest - (3 + view.brightness) / STEP_DB, RANGE_DB / STEP_DB);
    const look = `${white} ${preview ? view.solo : ""}`;
    if (tile.look !== look) {
      const image = new ImageData(COLUMNS, tile.rows);
      if (preview) tint(image.data, tile.levels, white, preview.colours, view.solo);
      else shade(image.data, tile.levels, white);
      tile.canvas ??= Object.assign(document.createElement("canvas"), { width: COLUMNS, height: tile.rows });
      tile.canvas.getContext("2d").putImageData(image, 0, 0);
      tile.look = look;
    }
    return tile.canvas;
  }
}

export const tiles = new Tiles();
