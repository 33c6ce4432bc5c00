// A histogram on which a range of bins is picked: by dragging across it, by dragging the range or
// one of its two handles, or with the arrow keys on a handle.

/** @import { Bin } from "./types.js" */
import { intervalLabel } from "./classes.js";
import { element } from "./dom.js";
import { clamp, counted, edgeLabel } from "./format.js";
import { endsOf, rangeOf } from "./range.js";
import { isSame } from "./store.js";

/** @typedef {{ start: number, end: number }} Span Bins from `start` up to, but not with, `end`. */

/** A pause this long ends a run of key presses. Each range costs the server a set of tiles. */
const KEY_PAUSE_MS = 250;
/** @type {Record<string, number>} */
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -5,
  PageUp: 5,
  Home: -Infinity,
  End: Infinity,
};

/** JavaScript reads a year that has a sign only if it has six digits. */
const instantOf = (/** @type {string} */ edge) =>
  Date.parse(edge.replace(/(?<=^[+-])\d+/, (year) => year.padStart(6, "0")));

/** The bins that a range touches. One from a link need not lie on their edges. */
function spanOf(/** @type {Bin[]} */ bins, /** @type {string} */ range) {
  const { from, to } = endsOf(range);
  const place = (/** @type {string | number} */ edge) =>
    typeof bins[0]?.from === "number" ? Number(edge) : instantOf(String(edge));
  const before = from ? bins.filter((bin) => place(bin.to) <= place(from)).length : 0;
  const after = to ? bins.filter((bin) => place(bin.from) >= place(to)).length : 0;
  const start = Math.min(before, bins.length - 1);
  return { start, end: Math.max(start + 1, bins.length - after) };
}

export class Histogram {
  /** @type {Bin[]} */
  #bins = [];
  /** @type {Span} */
  #span = { start: 0, end: 0 };
  /** While a range is being picked, news from the server must not move it. */
  #isPicking = false;
  #keyTimer = 0;
  #onPick;

  #bars = element("div", { className: "bins" });
  #handles = { start: this.#handle("start", "Range from"), end: this.#handle("end", "Range to") };
  #plot = element("div", { className: "plot" }, this.#bars, this.#handles.start, this.#handles.end);
  #axis = element("p", { className: "axis" });
  #note = element("span");
  #clear = element("button", { className: "link" }, "Clear");
  element = element(
    "div",
    { className: "histogram", role: "group", ariaLabel: "Histogram" },
    this.#plot,
    this.#axis,
    element("p", { className: "picked" }, this.#note, this.#clear),
  );

  /** @param {(range: string) => void} onPick */
  constructor(onPick) {
    this.#onPick = onPick;
    this.#plot.onpointerdown = (event) => this.#drag(event);
    this.#clear.onclick = () => {
      this.#pick({ start: 0, end: this.#bins.length });
      this.#commit();
      this.#handles.start.focus();
    };
  }

  /**
   * @param {{ histogram: Bin[], scale?: string }} stats
   * @param {string} range
   * @param {(bin: Bin) => string} colorOf
   */
  show({ histogram: bins, scale }, range, colorOf) {
    const edges = (/** @type {Bin[]} */ all) => all.map(({ from }) => from);
    if (!isSame(edges(bins), edges(this.#bins))) this.#stop();
    this.#bins = bins;
    const most = Math.max(1, ...bins.map(({ count }) => count));
    const bars = bins.map((bin) => {
      const title = `${intervalLabel(bin)}: ${counted(bin.count, "feature")}`;
      const bar = element("span", { title, className: bin.count ? "" : "empty" });
      bar.style.setProperty("--share", String(bin.count / most));
      bar.style.setProperty("--color", colorOf(bin));
      return bar;
    });
    this.#bars.replaceChildren(...bars);
    const axis = [
      edgeLabel(bins[0]?.from ?? ""),
      scale === "log" ? "log scale" : "",
      edgeLabel(bins.at(-1)?.to ?? ""),
    ];
    this.#axis.replaceChildren(...axis.map((text) => element("span", {}, text)));
    if (this.#isPicking) return this.#draw();
    this.#span = spanOf(bins, range);
    this.#draw(range);
  }

  /** An end that is not moved stays open, so that it keeps whatever is added beyond it. */
  #range() {
    const { start, end } = this.#span;
    return rangeOf(this.#bins[start - 1]?.to ?? "", this.#bins[end]?.from ?? "");
  }

  #draw(range = this.#range()) {
    const { start, end } = this.#span;
    const bins = this.#bins;
    [...this.#bars.children].forEach((bar, i) =>
      bar.classList.toggle("out", i < start || i >= end),
    );
    for (const side of /** @type {const} */ (["start", "end"])) {
      const at = this.#span[side];
      const handle = this.#handles[side];
      handle.style.left = `${(100 * at) / bins.length}%`;
      handle.ariaValueMin = String(side === "start" ? 0 : start + 1);
      handle.ariaValueMax = String(side === "start" ? end - 1 : bins.length);
      handle.ariaValueNow = String(at);
      handle.ariaValueText = edgeLabel(bins[at]?.from ?? bins.at(-1)?.to ?? "");
    }
    const { from, to } = endsOf(range);
    const value = (/** @type {string} */ text) =>
      text === "" ? null : typeof bins[0]?.from === "number" ? Number(text) : text;
    this.#note.textContent = range
      ? intervalLabel({ from: value(from), to: value(to) })
      : "Drag to keep a range";
    this.#clear.hidden = !range;
  }

  /** @param {Span} span */
  #pick(span) {
    clearTimeout(this.#keyTimer);
    this.#isPicking = true;
    this.#span = span;
    this.#draw();
  }

  #stop() {
    clearTimeout(this.#keyTimer);
    this.#plot.onpointermove = null;
    this.#isPicking = false;
  }

  #commit() {
    if (!this.#isPicking) return;
    this.#stop();
    this.#onPick(this.#range());
  }

  /**
   * The span with one side moved to an edge, or as near to it as leaves a bin.
   * @param {keyof Span} side
   * @param {number} edge
   */
  #resized(side, edge) {
    const { start, end } = this.#span;
    return side === "start"
      ? { start: clamp(edge, 0, end - 1), end }
      : { start, end: clamp(edge, start + 1, this.#bins.length) };
  }

  /**
   * @param {keyof Span} side
   * @param {string} ariaLabel
   */
  #handle(side, ariaLabel) {
    const handle = element("span", { className: "handle", role: "slider", ariaLabel, tabIndex: 0 });
    handle.onkeydown = (event) => {
      const step = KEY_STEPS[event.key];
      if (!step) return;
      event.preventDefault();
      this.#pick(this.#resized(side, this.#span[side] + step));
      this.#keyTimer = setTimeout(() => this.#commit(), KEY_PAUSE_MS);
    };
    return handle;
  }

  /** @param {PointerEvent} down */
  #drag(down) {
    if (down.button !== 0) return;
    const plot = this.#plot;
    const length = this.#bins.length;
    const { left, width } = this.#bars.getBoundingClientRect();
    const placeOf = (/** @type {PointerEvent} */ { clientX }) =>
      ((clientX - left) / width) * length;
    const binOf = (/** @type {PointerEvent} */ event) =>
      clamp(Math.floor(placeOf(event)), 0, length - 1);
    const before = this.#span;
    const first = binOf(down);
    const isInside = Boolean(this.#range()) && first >= before.start && first < before.end;

    const spanAt = (/** @type {PointerEvent} */ event) => {
      const moved = Math.round(placeOf(event) - placeOf(down));
      if (down.target === this.#handles.start) return this.#resized("start", before.start + moved);
      if (down.target === this.#handles.end) return this.#resized("end", before.end + moved);
      if (!isInside)
        return { start: Math.min(first, binOf(event)), end: Math.max(first, binOf(event)) + 1 };
      const shift = clamp(moved, -before.start, length - before.end);
      return { start: before.start + shift, end: before.end + shift };
    };
    plot.setPointerCapture(down.pointerId);
    this.#pick(spanAt(down));
    plot.onpointermove = (event) => this.#pick(spanAt(event));
    plot.onpointercancel = () => this.#pick(before);
    plot.onlostpointercapture = () => this.#commit();
  }
}
