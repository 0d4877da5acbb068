// Scrolling charts, drawn by uPlot. Time runs up to "now" at the right edge.

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`).trim();

const axis = (more) => ({
  stroke: colour("quiet"),
  font: "11px system-ui, sans-serif",
  grid: { stroke: colour("line"), width: 1 },
  ticks: { show: false },
  gap: 4,
  ...more,
});

/** Columns that grow at their end and keep `windowS` seconds. The first holds the times. */
export class Rows {
  constructor(channels, windowS) {
    this.windowS = windowS;
    this.columns = Array.from({ length: channels + 1 }, () => []);
  }

  add(columns) {
    columns.forEach((column, i) => this.columns[i].push(...column));
    const times = this.columns[0];
    const old = times.findIndex((time) => time >= times.at(-1) - this.windowS);
    if (old > 0) for (const column of this.columns) column.splice(0, old);
  }
}

export class Chart {
  /** `strokes` has a colour for each series; `y` holds uPlot's options for the vertical axis. */
  constructor(element, windowS, strokes, y = {}, width = 1.5) {
    this.element = element;
    this.windowS = windowS;
    this.view = { range: [0, 1], levels: [], marks: [] };
    const inMinutes = windowS > 120;
    const label = (s) => {
      if (s === 0) return "now";
      return inMinutes ? `−${-s / 60} min` : `−${-s} s`;
    };
    this.plot = new uPlot(
      {
        width: element.clientWidth,
        height: element.clientHeight,
        padding: [6, 14, 0, 0],
        pxAlign: false,
        legend: { show: false },
        cursor: { show: false },
        scales: { x: { time: false, range: () => [-windowS, 0] }, y: { range: () => this.view.range } },
        axes: [
          axis({ size: 20, space: 56, incrs: inMinutes ? [60, 120] : [1, 2, 5, 10, 20, 30], values: (_, s) => s.map(label) }),
          axis({ size: 44, space: 24, ...y }),
        ],
        series: [{}, ...strokes.map((stroke) => ({ stroke, width, points: { show: false } }))],
        hooks: { draw: [(plot) => this.#annotate(plot)] },
      },
      [[], ...strokes.map(() => [])],
      element,
    );
  }

  /** `levels` are dashed horizontal lines, and `marks` vertical ones at a time. */
  draw(nowS, [times, ...series], range, levels = [], marks = []) {
    const { clientWidth: width, clientHeight: height } = this.element;
    const box = this.element.getBoundingClientRect();
    if (!width || box.bottom < 0 || box.top > innerHeight) return;
    this.view = { range, levels, marks: marks.map((mark) => ({ ...mark, agoS: nowS - mark.timeS })) };
    this.plot.batch(() => {
      if (width !== this.plot.width || height !== this.plot.height) this.plot.setSize({ width, height });
      this.plot.setData([times.map((time) => time - nowS), ...series]);
    });
  }

  #annotate(plot) {
    const { ctx, bbox } = plot;
    const line = (stroke, dash, ...[x0, y0, x1, y1]) => {
      ctx.strokeStyle = stroke;
      ctx.lineWidth = 1.25 * devicePixelRatio;
      ctx.setLineDash(dash.map((length) => length * devicePixelRatio));
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
    };
    ctx.save();
    for (const level of this.view.levels) {
      const y = plot.valToPos(level, "y", true);
      line(colour("amber"), [5, 4], bbox.left, y, bbox.left + bbox.width, y);
    }
    for (const { agoS, stroke, dash } of this.view.marks.filter((mark) => mark.agoS <= this.windowS)) {
      const x = plot.valToPos(-agoS, "x", true);
      line(stroke, dash, x, bbox.top, x, bbox.top + bbox.height);
    }
    ctx.restore();
  }

  remove() {
    this.plot.destroy();
  }
}

/** Returns the lowest and the highest value that is not null, or two zeros if there is none. */
export function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    if (value === null) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : [0, 0];
}
