// Plays the recording, or one stem of the preview, fetching a few seconds at a time.
// Sends "change", and "problem" with a message.

import { get, recording } from "./api.js";
import { view } from "./view.js";

const RATE = recording.samplerate;
const CHANNELS = recording.channels === 2 ? 2 : 1;
const PIECE_SECONDS = 3;
const FADE_SECONDS = 0.008;

function newContext() {
  try {
    return new AudioContext({ sampleRate: RATE }); // so that pieces join without being resampled one by one
  } catch {
    return new AudioContext();
  }
}

class Player extends EventTarget {
  #context = null;
  #run = null; // { output, end, origin }: `origin` is the context's time at the recording's 0
  #cursor = 0;

  get playing() {
    return this.#run !== null;
  }

  get time() {
    if (this.#run?.origin === undefined) return this.#cursor;
    return Math.min(Math.max(this.#cursor, this.#context.currentTime - this.#run.origin), this.#run.end);
  }

  seek(time) {
    const playing = this.playing;
    this.pause();
    this.#cursor = Math.max(0, Math.min(time, view.duration));
    if (playing) this.play();
    this.dispatchEvent(new Event("change"));
  }

  pause() {
    if (!this.#run) return;
    const { output } = this.#run;
    this.#cursor = this.time;
    this.#run = null;
    output.gain.cancelScheduledValues(0);
    output.gain.setTargetAtTime(0, this.#context.currentTime, FADE_SECONDS);
    setTimeout(() => output.disconnect(), 200);
    this.dispatchEvent(new Event("change"));
  }

  async play() {
    const stem = view.solo === null ? {} : { preview: view.preview.id, stem: view.solo };
    const { start, end } = view.solo === null ? { start: 0, end: view.duration } : view.preview;
    if (this.#cursor < start || this.#cursor > end - 0.01) this.#cursor = start;
    this.#context ??= newContext();
    this.#context.resume();
    const run = (this.#run = { output: new GainNode(this.#context, { gain: 0 }), end });
    run.output.connect(this.#context.destination);
    this.dispatchEvent(new Event("change"));
    try {
      await this.#feed(run, stem);
    } catch (error) {
      if (this.#run === run) this.dispatchEvent(new CustomEvent("problem", { detail: error.message }));
    }
    if (this.#run === run) this.pause();
  }

  async #feed(run, stem) {
    const last = Math.round(run.end * RATE);
    let ended;
    for (let start = Math.round(this.#cursor * RATE); start < last; start += PIECE_SECONDS * RATE) {
      const stop = Math.min(start + PIECE_SECONDS * RATE, last);
      const samples = new Float32Array(await get("audio", { ...stem, start, stop }));
      if (this.#run !== run || !samples.length) break;
      const before = ended;
      ended = this.#schedule(run, samples, start / RATE);
      await before;
    }
    await ended;
  }

  #schedule(run, samples, time) {
    const buffer = this.#context.createBuffer(CHANNELS, samples.length / CHANNELS, RATE);
    for (let channel = 0; channel < CHANNELS; channel++) {
      const data = buffer.getChannelData(channel);
      for (let n = 0; n < data.length; n++) data[n] = samples[n * CHANNELS + channel];
    }
    if (!(run.origin + time > this.#context.currentTime)) { // the first piece, or a late one
      run.origin = Math.round((this.#context.currentTime + 0.03) * RATE) / RATE - time;
      run.output.gain.setTargetAtTime(1, run.origin + time, FADE_SECONDS);
    }
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    source.connect(run.output);
    source.start(run.origin + time);
    return new Promise((resolve) => {
      source.onended = resolve;
    });
  }
}

export const player = new Player();
