// Hands the charts that app/web/charts.py describes to Chart.js, in the colours of the style sheet.
"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const faded = (name, alpha) => Chart.helpers.color(colour(name)).alpha(alpha).rgbString();
const written = (value, decimals) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
const titled = (text) => ({ display: true, text });

function setDefaults() {
  const usualLabels = Chart.defaults.plugins.legend.labels.generateLabels;
  const generateLabels = (chart) => usualLabels(chart).map((label) => ({ ...label, lineWidth: 0 }));
  Chart.defaults.set({
    animation: false,
    maintainAspectRatio: false,
    locale: "en",
    color: colour("muted"),
    borderColor: colour("line"),
    font: { family: getComputedStyle(document.body).fontFamily },
    scale: { border: { display: false }, ticks: { maxRotation: 0, autoSkipPadding: 14 } },
    plugins: {
      legend: { align: "end", labels: { boxWidth: 10, boxHeight: 10, padding: 12, generateLabels } },
      tooltip: { padding: 10, boxPadding: 4 },
    },
  });
}

function dataset(series, count, now) {
  const common = { label: series.name, data: series.values, yAxisID: series.on_right ? "right" : "left" };
  if (series.shades.length) {
    const backgroundColor = series.shades.map((shade, at) => faded(shade, now !== null && at < now ? 0.35 : 0.9));
    return { ...common, type: "bar", backgroundColor, categoryPercentage: 1, barPercentage: count > 60 ? 1 : 0.85 };
  }
  if (series.style === "bars") {
    const backgroundColor = faded(series.colour, 0.6);
    return { ...common, type: "bar", backgroundColor, categoryPercentage: 0.9, maxBarThickness: 72, borderRadius: 2 };
  }
  return {
    ...common,
    type: "line",
    borderColor: colour(series.colour),
    backgroundColor: colour(series.colour),
    borderWidth: series.style === "dashes" ? 1.5 : 2.25,
    borderDash: series.style === "dashes" ? [5, 4] : [],
    stepped: series.style === "steps" && "middle",
    pointRadius: series.style === "line" || count === 1 ? 2.5 : 0,
  };
}

// Widens two axes until their zeros are level, so that bars below the line mean the same on both.
function levelled(series) {
  const reach = (right) => {
    const values = series.filter((each) => each.on_right === right).flatMap((each) => each.values);
    return { below: -Math.min(0, ...values), above: Math.max(0, ...values) };
  };
  const sides = [reach(false), reach(true)];
  const share = Math.max(...sides.map(({ below, above }) => below / (below + above || 1)));
  if (share === 0 || share > 0.9) return [{}, {}];
  return sides.map(({ below, above }) => {
    const span = 1.05 * Math.max(below / share, above / (1 - share)) || 1;
    return { min: -span * share, max: span * (1 - share) };
  });
}

// A line through the present interval, under a flag.
const markNow = (at) => ({
  id: "now",
  afterDatasetsDraw({ ctx, chartArea: { top, bottom, left, right }, scales }) {
    const [x, width, height] = [scales.x.getPixelForValue(at), 38, 18];
    const middle = Math.min(Math.max(x, left + width / 2), right - width / 2);
    ctx.save();
    ctx.fillStyle = colour("ink");
    ctx.fillRect(x - 0.75, top, 1.5, bottom - top);
    ctx.beginPath();
    ctx.roundRect(middle - width / 2, top - height, width, height, 5);
    ctx.fill();
    Object.assign(ctx, { fillStyle: colour("card"), textAlign: "center", textBaseline: "middle" });
    ctx.font = `600 11px ${Chart.defaults.font.family}`;
    ctx.fillText("Now", middle, top - height / 2 + 0.5);
    ctx.restore();
  },
});

function legend({ key, series }) {
  const entries = key.map(([text, shade]) => ({
    text,
    fillStyle: faded(shade, 0.9),
    fontColor: colour("muted"),
    lineWidth: 0,
  }));
  if (!entries.length) return { display: series.length > 1 };
  return { position: "bottom", align: "center", onClick: null, labels: { generateLabels: () => entries } };
}

function drawSeries(canvas) {
  const spec = JSON.parse(canvas.dataset.chart);
  const [leftRange, rightRange] = spec.right ? levelled(spec.series) : [{}, {}];
  const axis = (described, range) => ({
    ...range,
    title: titled(described.title),
    beginAtZero: true,
    ticks: { maxTicksLimit: 7, includeBounds: false, precision: described.decimals },
  });
  const x = { grid: { display: false }, stacked: spec.stacked };
  if (spec.ticks.length) {
    x.afterBuildTicks = (scale) => (scale.ticks = scale.ticks.filter((tick) => spec.ticks.includes(tick.value)));
  } else if (spec.labels.length <= 4) {
    x.ticks = { autoSkip: false, callback: (at) => spec.labels[at].split(/ (?=\S+$)/) };
  } else if (spec.across !== "Day") {
    x.title = titled(spec.across);
  }
  const scales = { x, left: axis(spec.left, leftRange) };
  if (spec.right) scales.right = { ...axis(spec.right, rightRange), position: "right", grid: { display: false } };
  const label = ({ dataset, parsed }) => {
    const { title, decimals } = spec[dataset.yAxisID];
    return `${dataset.label}: ${parsed.y === null ? "none" : `${written(parsed.y, decimals)} ${title}`}`;
  };
  new Chart(canvas, {
    type: "bar",
    data: { labels: spec.labels, datasets: spec.series.map((series) => dataset(series, spec.labels.length, spec.now)) },
    plugins: spec.now === null ? [] : [markNow(spec.now)],
    options: {
      scales,
      layout: { padding: { top: spec.series[0]?.shades.length ? 20 : 0 } },
      interaction: { mode: "index", intersect: false },
      plugins: { legend: legend(spec), tooltip: { callbacks: { label } } },
    },
  });
}

function drawHistogram(canvas) {
  const { unit, decimals, edges, counts, bands } = JSON.parse(canvas.dataset.histogram);
  const between = (low, high) => `${written(low, decimals)} to ${written(high, decimals)} ${unit}`;
  const stripes = (parity, alpha) => ({
    type: "line",
    label: parity ? "" : "Tariff bands",
    yAxisID: "height",
    data: bands
      .filter((_, at) => at % 2 === parity)
      .flatMap(([, low, , high]) => [{ x: low, y: 1 }, { x: high, y: 1 }, { x: high, y: null }]),
    fill: "origin",
    backgroundColor: faded("blue", alpha),
    borderWidth: 0,
    pointRadius: 0,
    pointHoverRadius: 0,
    pointHitRadius: 0,
  });
  const rates = {
    type: "scatter",
    label: "Rates",
    yAxisID: "height",
    data: bands.map(([, , rate]) => ({ x: rate, y: 0.97 })),
    backgroundColor: colour("blue"),
    borderWidth: 0,
    pointRadius: bands.length > 40 ? 2 : 3,
    pointHitRadius: 8,
  };
  const bars = {
    label: "Customers",
    data: counts.map((y, at) => ({ x: (edges[at] + edges[at + 1]) / 2, y })),
    backgroundColor: colour("green"),
    categoryPercentage: 1,
    barPercentage: 0.85,
  };
  const label = ({ datasetIndex, dataIndex: at }) =>
    datasetIndex === 0
      ? `${counts[at]} with an MCI of ${between(edges[at], edges[at + 1])}`
      : `Tariff ${bands[at][0]}: ${written(bands[at][2], decimals)}, for ${between(bands[at][1], bands[at][3])}`;
  const margin = edges[1] - edges[0];
  new Chart(canvas, {
    type: "bar",
    data: { datasets: bands.length ? [bars, rates, stripes(0, 0.2), stripes(1, 0.09)] : [bars] },
    options: {
      scales: {
        x: {
          type: "linear",
          offset: false,
          min: edges[0] - margin,
          max: edges.at(-1) + margin,
          title: titled(`MCI in ${unit}`),
          grid: { display: false },
          ticks: { includeBounds: false },
        },
        y: { title: titled("Customers"), suggestedMax: 1.1 * Math.max(...counts), ticks: { precision: 0, maxTicksLimit: 7 } },
        height: { display: false, min: 0, max: 1 },
      },
      plugins: {
        legend: { onClick: null, labels: { filter: (item) => item.text } },
        tooltip: { filter: (item) => item.datasetIndex < 2, callbacks: { title: () => "", label } },
      },
    },
  });
}

function followSlider(form) {
  const steps = JSON.parse(form.dataset.steps);
  const slider = form.querySelector("[type=range]");
  const chart = Chart.getChart("counts");
  const follow = () => {
    const step = steps[slider.valueAsNumber];
    for (const shown of form.querySelectorAll("[data-shows]")) shown.textContent = step[shown.dataset.shows];
    form.elements.rho.value = step.setting;
    slider.ariaValueText = step.label;
    chart.data.datasets[0].backgroundColor = steps.map((each) => faded("green", each === step ? 1 : 0.3));
    chart.update();
  };
  slider.addEventListener("input", follow);
  follow();
}

// A canvas keeps whichever font it was drawn with. Rho is one of the system's own, and may be missing.
Promise.allSettled([document.fonts.load("1em Inter"), document.fonts.load("1em Rho", "ρ")]).then(() => {
  setDefaults();
  document.querySelectorAll("[data-chart]").forEach(drawSeries);
  document.querySelectorAll("[data-histogram]").forEach(drawHistogram);
  document.querySelectorAll("[data-steps]").forEach(followSlider);
});
