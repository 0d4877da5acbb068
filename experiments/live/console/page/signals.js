// The cards that show signals and detectors. They are built afresh for each layout that the server sends.

import { Chart, Rows, colour, extent } from "./charts.js";
import { $, figure, make, write } from "./dom.js";
import { Vitals } from "./vitals.js";

const EEG_ROWS = 8;
const SILENT_S = 2; // as long as the recorder waits before it says that a stream has stopped
const SHUT_PERCENT = 20; // PERCLOS counts an eye as shut below this opening
const UNDECIDED_S = 15; // a decision stays on show for this long, or for two of the detector's steps
const FAULTS = { missing: "no data", flat: "flat", railed: "clipped", amplitude: "too large", mains: "mains hum" };

export class Signals {
  constructor(layout) {
    this.layout = layout;
    this.rows = {};
    this.charts = {};
    this.detectors = new Map();
    this.faulty = new Set();
    for (const [kind, trace] of Object.entries(layout.traces)) {
      this.rows[kind] = new Rows(trace.channels.length, trace.window_s);
    }
    const { EEG: eeg, Gyro: gyro, Vehicle: vehicle, Eyelid: eyelid } = layout.traces;
    $("eeg-card").hidden = $("bands-card").hidden = !eeg;
    $("gyro-card").hidden = !gyro;
    $("lane-card").hidden = !vehicle;
    $("eyelid-card").hidden = !eyelid;
    this.vitals = new Vitals(layout.traces);
    if (eyelid) this.charts.eyelid = new Chart($("eyelid"), eyelid.window_s, [colour("blue")], {}, 1);
    if (eeg) {
      this.#turnTo(0);
      $("earlier").onclick = () => this.#turnTo(this.first - EEG_ROWS);
      $("later").onclick = () => this.#turnTo(this.first + EEG_ROWS);
    }
    if (gyro) {
      const strokes = gyro.channels.map((_, i) => colour(["blue", "green", "violet"][i % 3]));
      const names = gyro.channels.map((label) => make("bdi", "", label));
      names.forEach((name, i) => (name.style.color = strokes[i]));
      $("gyro-legend").replaceChildren(...names);
      this.charts.gyro = new Chart($("gyro"), gyro.window_s, strokes, {}, 1);
    }
    if (vehicle) {
      const splits = (_plot, _axis, low, high) => [0.75 * low, 0, 0.75 * high];
      const y = { splits, values: () => ["right", "", "left"], grid: { show: false } };
      this.charts.lane = new Chart($("lane"), vehicle.window_s, [colour("blue")], y);
    }
  }

  #turnTo(channel) {
    const { channels, window_s: windowS } = this.layout.traces.EEG;
    this.first = channel - (channel % EEG_ROWS);
    const labels = channels.slice(this.first, this.first + EEG_ROWS);
    this.labels = labels;
    const last = this.first + labels.length;
    $("pager").hidden = channels.length <= EEG_ROWS;
    $("earlier").disabled = this.first === 0;
    $("later").disabled = last === channels.length;
    write($("page"), `${this.first + 1}–${last} of ${channels.length}`);
    const names = labels.map((label) => label.slice(0, 10)).reverse();
    const y = {
      size: Math.max(44, 12 + 7 * Math.max(...names.map((name) => name.length))),
      splits: () => names.map((_, i) => i),
      values: () => names,
      grid: { show: false },
    };
    const strokes = labels.map((label) => () => colour(this.faulty.has(label) ? "red" : "blue"));
    this.charts.eeg?.remove();
    this.charts.eeg = new Chart($("eeg"), windowS, strokes, y, 1);
  }

  take(frame) {
    for (const [kind, columns] of Object.entries(frame.traces)) this.rows[kind].add(columns);
    for (const { label, rows, threshold, state } of frame.scores) {
      if (!this.detectors.has(label)) this.#addDetector(label);
      Object.assign(this.detectors.get(label), { threshold, state }).rows.add(rows);
    }
    this.vitals.take(frame.vitals);
    $("no-detector").hidden = this.detectors.size > 0;
    if (frame.health) {
      this.#showQuality(frame.health.channels);
      this.#showBands(frame.health.bands);
      this.perclos = frame.health.perclos_percent;
      $("streams").replaceChildren(...frame.health.streams.map(streamRow));
    }
  }

  #addDetector(label) {
    const figures = make("span", "figures");
    const badge = make("span", "state");
    const area = make("div", "chart");
    const head = make("div", "head", make("h3", "", label), figures, badge);
    $("detectors").append(make("div", "detector", head, area));
    const chart = new Chart(area, this.layout.scores_s, [colour("blue")], { values: (_, at) => at.map(figure) });
    this.detectors.set(label, { figures, badge, chart, rows: new Rows(1, this.layout.scores_s) });
  }

  #showQuality(channels) {
    this.faulty = new Set(channels.filter((channel) => channel.faults.length).map((channel) => channel.label));
    // The buttons are kept, so that an update cannot swallow a click.
    if ($("quality").children.length !== channels.length) {
      $("quality").replaceChildren(...channels.map(() => make("button", "")));
    }
    channels.forEach(({ label, faults, rms_uv: rms, mains_uv: mains }, i) => {
      const button = $("quality").children[i];
      button.className = faults.length ? "bad" : "";
      button.title = `${figure(rms)} µV RMS, ${figure(mains)} µV of mains`;
      button.onclick = () => this.#turnTo(Math.max(0, this.layout.traces.EEG.channels.indexOf(label)));
      write(button, faults.length ? `${label}: ${faults.map((fault) => FAULTS[fault] ?? fault).join(", ")}` : label);
    });
  }

  #showBands(bands) {
    const largest = Math.max(...Object.values(bands));
    const cells = Object.entries(bands).flatMap(([name, power]) => {
      const bar = make("div", "bar");
      bar.style.width = `${(100 * power) / largest}%`;
      const range = make("small", "quiet", ` ${this.layout.bands_hz[name].join("–")} Hz`);
      return [make("span", "", name, range), bar, make("span", "value", figure(power))];
    });
    $("bands").replaceChildren(...(cells.length ? cells : [make("p", "quiet", "Waiting for clean signal.")]));
  }

  draw(nowS, marks) {
    const { eeg, gyro, lane } = this.charts;
    if (eeg) {
      const [times, ...channels] = this.rows.EEG.columns;
      const rowUv = Number($("gain").value);
      const count = this.labels.length;
      const stacked = channels.slice(this.first, this.first + count).map((values, i) =>
        values.map((uv) => (uv === null ? null : count - 1 - i + Math.max(-1.5, Math.min(1.5, uv / rowUv)))),
      );
      eeg.draw(nowS, [times, ...stacked], [-0.8, count], [], marks);
    }
    if (gyro) {
      const reach = 1.1 * Math.max(10, ...extent(this.rows.Gyro.columns.slice(1).flat()).map(Math.abs));
      gyro.draw(nowS, this.rows.Gyro.columns, [-reach, reach]);
    }
    if (lane) this.#drawLane(nowS, marks);
    if (this.charts.eyelid) this.#drawEyelids(nowS, marks);
    this.vitals.draw(nowS, this.rows);
    for (const detector of this.detectors.values()) drawDetector(detector, nowS, marks);
  }

  #drawEyelids(nowS, marks) {
    const [times, openings] = this.rows.Eyelid.columns;
    this.charts.eyelid.draw(nowS, [times, openings], [-5, 105], [SHUT_PERCENT], marks);
    const lost = !(nowS - times[openings.findLastIndex((value) => value !== null)] < SILENT_S);
    $("perclos").className = lost ? "bad" : "";
    write($("perclos"), lost ? "No eye found" : `PERCLOS ${this.perclos == null ? "–" : `${this.perclos.toFixed(1)}%`}`);
  }

  #drawLane(nowS, marks) {
    const [times, units] = this.rows.Vehicle.columns;
    const metres = (value) => (value === null ? null : value * this.layout.metres_per_unit);
    const deviations = units.map(metres);
    const edge = metres(this.layout.departure);
    const latest = deviations.at(-1) ?? null;
    const reach = Math.max(1.6 * edge, ...extent(deviations).map((value) => 1.1 * Math.abs(value)));
    // Seen from above, with the car heading to the right, its left is up.
    const leftward = deviations.map((value) => (value === null ? null : -value));
    this.charts.lane.draw(nowS, [times, leftward], [-reach, reach], [-edge, edge], marks);
    const out = Math.abs(latest) > edge;
    $("lane-now").className = out ? "bad" : "";
    write($("lane-now"), lanePositionInWords(latest, out));
  }

  remove() {
    this.vitals.remove();
    for (const chart of Object.values(this.charts)) chart.remove();
    for (const { chart } of this.detectors.values()) chart.remove();
    $("detectors").replaceChildren();
  }
}

function lanePositionInWords(deviationM, outOfLane) {
  if (deviationM === null) return "";
  if (deviationM === 0) return "centred";
  const words = `${Math.abs(deviationM).toFixed(2)} m ${deviationM < 0 ? "left" : "right"}`;
  return outOfLane ? `Out of lane, ${words}` : words;
}

function drawDetector({ rows, threshold, state, figures, badge, chart }, nowS, marks) {
  const [times, scores] = rows.columns;
  // A detector that has fallen silent must not go on saying "awake".
  const current = nowS - times.at(-1) < Math.max(UNDECIDED_S, 2 * (times.at(-1) - times.at(-2)) || 0);
  const shown = current ? state : "unknown";
  badge.className = `state ${shown}`;
  write(badge, shown);
  write(figures, `score ${figure(current ? scores.at(-1) : null)}, threshold ${figure(threshold)}`);
  const [low, high] = extent([...scores, threshold]);
  const margin = 0.15 * (high - low) || Math.abs(high) / 2 || 1;
  chart.draw(nowS, rows.columns, [low - margin, high + margin], threshold === null ? [] : [threshold], marks);
}

function streamRow({ name, rate_hz: rate, true_rate_hz: trueRate, gaps, silent_s: silentS, account }) {
  let verdict = make("td", rate ? "good" : "quiet", rate ? "good" : "–");
  if (silentS >= SILENT_S) verdict = make("td", "bad", `silent for ${Math.round(silentS)} s`);
  else if (gaps) verdict = make("td", "poor", gaps === 1 ? "1 gap" : `${gaps} gaps`);
  const pace = rate ? `${(trueRate ?? rate).toFixed(1)} Hz` : "irregular";
  return make("tr", "", make("td", "", name, make("div", "quiet account", account)), make("td", "quiet", pace), verdict);
}
