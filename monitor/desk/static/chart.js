// A case's chart, drawn by uPlot. Times are seconds since New York's midnight.

const HEIGHT = 340;

function clock(seconds, places) {
  const text = new Date(Math.round(seconds * 1000)).toISOString();
  return text.slice(11, places ? 23 : 19);
}

const dollars = (price) => (price === null ? "" : price.toFixed(4).replace(/0{1,2}$/, ""));

function draw(element, { times, lines, breach, raised }) {
  function markBreach(plot) {
    const { ctx, bbox } = plot;
    const x = (time) => Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width);
    ctx.save();
    ctx.fillStyle = "#fbe9ea";
    ctx.fillRect(x(breach[0]), bbox.top, x(breach[1]) - x(breach[0]), bbox.height);
    ctx.fillStyle = "#b3131c";
    if (plot.scales.x.min <= raised && raised <= plot.scales.x.max) ctx.fillRect(x(raised), bbox.top, devicePixelRatio, bbox.height);
    ctx.restore();
  }

  const series = lines.map((line) => ({
    label: line.name,
    stroke: line.colour,
    width: line.width,
    dash: line.dash,
    paths: uPlot.paths.stepped({ align: 1, alignGaps: 1 }),
    points: { show: false },
    value: (_, price) => dollars(price),
  }));
  const options = {
    width: element.clientWidth,
    height: HEIGHT,
    padding: [10, 30, 0, 0],
    scales: { x: { time: false } },
    series: [{ label: "Time", value: (_, time) => (time === null ? "" : clock(time, true)) }, ...series],
    axes: [
      {
        space: 90,
        incrs: [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600],
        values: (_, ticks, _axis, _space, step) => ticks.map((time) => clock(time, step < 1)),
      },
      { size: 64, values: (_, ticks) => ticks.map(dollars) },
    ],
    hooks: { drawClear: [markBreach] },
  };
  // A step needs some length to be seen, so the last prices run on a little.
  const end = times.at(-1) + Math.max((times.at(-1) - times[0]) / 50, 0.1);
  const plot = new uPlot(options, [[...times, end], ...lines.map(({ values }) => [...values, values.at(-1)])], element);
  new ResizeObserver(() => plot.setSize({ width: element.clientWidth, height: HEIGHT })).observe(element);
}

const element = document.getElementById("chart");
if (element) draw(element, JSON.parse(element.dataset.chart));
