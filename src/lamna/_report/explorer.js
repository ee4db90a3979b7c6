// Pools an ensemble's models under the reader's weights. Names are only ever set as text.

const data = JSON.parse(document.getElementById("ensemble").textContent);
const INK = "#1a1a1a";
const MARGIN = { left: 76, right: 14, top: 10, bottom: 42 };
const CLOUD = 700;
const LEVELS = [(1 - data.interval) / 2, 0.5, (1 + data.interval) / 2];
const WIDTH = `${Number((100 * data.interval).toFixed(1))}%`;
// Asked of the browser, so that the page holds no address at all
const SVG = document.createRange().createContextualFragment("<svg></svg>").firstChild.namespaceURI;
const sum = (values) => values.reduce((total, value) => total + value, 0);

function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const element = isSvg ? document.createElementNS(SVG, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Each model's share, or null if no model has any weight.
function sharesUnder(weights) {
  const raw = data.models.map((model) =>
    model.variants.reduce(
      (product, variant, axis) => product * weights[axis][variant],
      model.factor,
    ),
  );
  const total = sum(raw);
  return total > 0 && Number.isFinite(total) ? raw.map((weight) => weight / total) : null;
}

// A function from shares and levels to pooled quantiles, given each model's own even ones.
function pool(ownQuantiles) {
  const sorted = data.models
    .flatMap((model, number) => ownQuantiles(model).map((value) => [value, number]))
    .sort((one, other) => one[0] - other[0]);
  const each = data.models.length / sorted.length;
  return (shares, levels) => {
    const found = [];
    let [below, lastPlace, lastValue] = [0, 0, null];
    for (const [value, number] of sorted) {
      const weight = shares[number] * each;
      if (!weight) continue;
      const place = below + weight / 2;
      while (levels[found.length] <= place) {
        const part = (levels[found.length] - lastPlace) / (place - lastPlace);
        found.push(lastValue === null ? value : lastValue + part * (value - lastValue));
      }
      [below, lastPlace, lastValue] = [below + weight, place, value];
    }
    return levels.map((_, i) => found[i] ?? lastValue);
  };
}

function ticks(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((size) => size * unit).find((size) => (high - low) / size <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function addTitle(svg, parts, attributes) {
  const title = add(svg, "text", { "text-anchor": "middle", ...attributes });
  let wasLow = false;
  for (const [text, isLow] of parts) {
    add(title, "tspan", { dy: 4 * (isLow - wasLow), "font-size": isLow ? "75%" : "100%" }, text);
    wasLow = isLow;
  }
}

// Axes, with an inner SVG that clips whatever is drawn in it.
function chart(parent, height, [left, right], top, titles) {
  const width = 440;
  const name = titles.map((parts) => parts.map(([text]) => text).join("")).join(" and ");
  const svg = add(parent, "svg", {
    viewBox: `0 0 ${width} ${height}`,
    role: "img",
    "aria-label": name,
  });
  const across = width - MARGIN.left - MARGIN.right;
  const up = height - MARGIN.top - MARGIN.bottom;
  const x = (value) => ((value - left) / (right - left)) * across;
  const y = (value) => up * (1 - value / top);
  const box = { x: MARGIN.left, y: MARGIN.top, width: across, height: up };
  const inner = add(svg, "svg", box);
  add(svg, "rect", { ...box, fill: "none", stroke: INK, "stroke-width": 0.8 });
  const shown = (value) =>
    value.toLocaleString("en", {
      notation: value < 1e4 ? "standard" : "compact",
      useGrouping: false,
      maximumSignificantDigits: 4,
    });
  for (const tick of ticks(left, right)) {
    const place = { x: MARGIN.left + x(tick), y: MARGIN.top + up + 16, "text-anchor": "middle" };
    add(svg, "text", place, shown(tick));
  }
  for (const tick of ticks(0, top)) {
    const place = { x: MARGIN.left - 6, y: MARGIN.top + y(tick) + 4, "text-anchor": "end" };
    add(svg, "text", place, shown(tick));
  }
  addTitle(svg, titles[0], { x: MARGIN.left + across / 2, y: height - 7 });
  addTitle(svg, titles[1], { transform: `translate(22 ${MARGIN.top + up / 2}) rotate(-90)` });
  const line = (xs, ys) =>
    xs.map((value, i) => `${x(value).toFixed(1)},${y(ys[i]).toFixed(1)}`).join(" ");
  return { inner, x, y, line };
}

const given = data.axes.map((axis) => axis.weights);
const assessed = sharesUnder(given);
const even = data.models.map(() => 1 / data.models.length);
const views = document.getElementById("views");
const pools = data.labels.map((_, quantity) =>
  data.years.map((_, year) => pool((model) => model.paths[quantity][year])),
);
const track = (quantity, shares, levels) => {
  const byYear = pools[quantity].map((pooled) => pooled(shares, levels));
  return levels.map((_, level) => byYear.map((found) => found[level]));
};
// Scales hold still, and leave room for the highest model's median.
const reach = (quantity) => {
  const medians = data.models.flatMap((model) =>
    model.paths[quantity].map((own) => own[own.length >> 1]),
  );
  const highest = medians.reduce((one, other) => Math.max(one, other));
  return 1.1 * Math.max(highest, ...track(quantity, even, [0.975])[0]);
};

const recent = data.quadrants.length
  ? [0, 1].map((quantity) => pool((model) => model.recent[quantity]))
  : [];

function kobeView() {
  const [right, top] = recent.map((pooled) => Math.max(2, 1.15 * pooled(even, [0.98])[0]));
  const { inner, x, y, line } = chart(add(views, "div"), 400, [0, right], top, data.labels);
  const corners = [
    [1, right, 0, 1],
    [0, 1, 0, 1],
    [1, right, 1, top],
    [0, 1, 1, top],
  ];
  corners.forEach(([from, to, low, high], i) => {
    const box = { x: x(from), y: y(high), width: x(to) - x(from), height: y(low) - y(high) };
    add(inner, "rect", { ...box, fill: data.quadrants[i][0], stroke: INK, "stroke-width": 0.5 });
  });
  const cloud = add(inner, "path", {
    stroke: "#1a264d",
    opacity: 0.45,
    "stroke-width": 3,
    "stroke-linecap": "round",
  });
  const path = add(inner, "polyline", { fill: "none", stroke: INK, "stroke-width": 1.5 });
  const median = add(inner, "circle", {
    id: "median",
    r: 6,
    fill: "white",
    stroke: INK,
    "stroke-width": 2,
  });
  return (shares) => {
    const points = data.models.flatMap((model, number) => {
      const count = Math.min(Math.round(CLOUD * shares[number]), model.points.length);
      return Array.from(
        { length: count },
        (_, i) => model.points[Math.floor((i * model.points.length) / count)],
      );
    });
    cloud.setAttribute("d", points.map(([size, rate]) => `M${line([size], [rate])}h0.01`).join(""));
    path.setAttribute("points", line(track(0, shares, [0.5])[0], track(1, shares, [0.5])[0]));
    median.setAttribute("cx", x(recent[0](shares, [0.5])[0]));
    median.setAttribute("cy", y(recent[1](shares, [0.5])[0]));
  };
}

function trajectoryView(parent, quantity) {
  const { years } = data;
  const span = [years[0], years.at(-1)];
  const { inner, line } = chart(parent, data.quadrants.length ? 200 : 280, span, reach(quantity), [
    [["Year", false]],
    data.labels[quantity],
  ]);
  const band = add(inner, "polygon", { fill: "#0072B2", opacity: 0.2 });
  const stroke = { fill: "none", stroke: INK };
  if (data.quadrants.length)
    add(inner, "polyline", { ...stroke, points: line(span, [1, 1]), "stroke-width": 0.7 });
  add(inner, "polyline", {
    ...stroke,
    points: line(years, track(quantity, assessed, [0.5])[0]),
    "stroke-dasharray": "4 3",
  });
  const median = add(inner, "polyline", {
    fill: "none",
    stroke: "#0072B2",
    "stroke-width": 2,
    class: "trajectory",
  });
  return (shares) => {
    const found = track(quantity, shares, LEVELS);
    const back = (values) => [...values].reverse();
    band.setAttribute("points", `${line(years, found[0])} ${line(back(years), back(found[2]))}`);
    median.setAttribute("points", line(years, found[1]));
    median.dataset.last = found.map((values) => values.at(-1));
  };
}

function chancesView(parent) {
  const table = add(parent, "table", { id: "chances" });
  const head = add(add(table, "thead"), "tr");
  add(head, "th", {}, "Recent status");
  for (const title of ["These weights", "As assessed"]) add(head, "th", { class: "number" }, title);
  const body = add(table, "tbody");
  const rows = [
    ...data.quadrants.map(([colour, name], i) => [name, [i], colour]),
    ["Not overfished", [0, 2]],
    ["No overfishing", [0, 1]],
  ];
  const percent = (shares, parts) => {
    const chance = sum(
      data.models.map((model, i) => shares[i] * sum(parts.map((part) => model.chances[part]))),
    );
    return `${(100 * chance).toFixed(1)}%`;
  };
  const cells = rows.map(([name, parts, colour]) => {
    const row = add(body, "tr");
    const label = add(row, "td");
    if (colour) add(label, "span", { class: "swatch", style: `background: ${colour}` });
    label.append(name);
    const cell = add(row, "td", { class: "number" });
    add(row, "td", { class: "number" }, percent(assessed, parts));
    return cell;
  });
  return (shares) => {
    for (const [i, cell] of cells.entries()) cell.textContent = percent(shares, rows[i][1]);
  };
}

function ratiosView(parent) {
  const body = add(add(parent, "table", { id: "ratios" }), "tbody");
  const shown = (pooled, shares) => {
    const [low, middle, high] = pooled(shares, LEVELS).map((value) => value.toFixed(2));
    return `${middle} (${low} to ${high})`;
  };
  const cells = recent.map((pooled, quantity) => {
    const row = add(body, "tr");
    const name = add(row, "td");
    for (const [text, isLow] of data.labels[quantity]) add(name, isLow ? "sub" : "span", {}, text);
    const cell = add(row, "td", { class: "number" });
    add(row, "td", { class: "number" }, shown(pooled, assessed));
    return cell;
  });
  const head = add(body.parentNode.createTHead(), "tr");
  add(head, "th", {}, "Recent");
  for (const title of ["These weights", "As assessed"]) add(head, "th", { class: "number" }, title);
  return (shares) => {
    for (const [i, cell] of cells.entries()) cell.textContent = shown(recent[i], shares);
  };
}

const redraws = data.quadrants.length ? [kobeView()] : [];
const paths = add(views, "div");
redraws.push(...data.labels.map((_, quantity) => trajectoryView(paths, quantity)));
const legend = add(views, "div");
if (data.quadrants.length) redraws.push(chancesView(legend), ratiosView(legend));
add(legend, "figcaption", {}, `Medians with ${WIDTH} intervals; dashed, the assessment's own.`);
if (data.quadrants.length)
  add(
    legend,
    "figcaption",
    {},
    "The Kobe plot has draws of recent status, their median (white), and the median path.",
  );

const controls = data.axes.map((axis) => {
  const box = add(document.getElementById("variants"), "fieldset");
  add(box, "legend", {}, axis.name);
  return axis.variants.map((name) => {
    const row = add(box, "div");
    const label = add(row, "label");
    const isOn = add(label, "input", { type: "checkbox", autocomplete: "off" });
    label.append(` ${name}`);
    const weight = add(row, "input", {
      type: "number",
      min: 0,
      // An arrow moves a weight by about a tenth of the largest in its group.
      step: 10 ** Math.round(Math.log10(Math.max(...axis.weights) / 10)),
      autocomplete: "off",
      "aria-label": `Weight of ${name}`,
    });
    return { isOn, weight, share: add(row, "output", { title: "Its share of the ensemble" }) };
  });
});
const banner = document.getElementById("weighting");

function update() {
  // A weight that is empty or below zero is not taken for none.
  const weightOf = ({ isOn, weight }) =>
    !isOn.checked ? 0 : weight.valueAsNumber >= 0 ? weight.valueAsNumber : Number.NaN;
  const shares = sharesUnder(controls.map((axis) => axis.map(weightOf)));
  const isAssessed = shares?.every((share, i) => Math.abs(share - assessed[i]) < 1e-9);
  const [style, message] = isAssessed
    ? ["pass", "These are the assessment's weights."]
    : shares
      ? ["warn", "NOT THE ASSESSMENT: you have changed the weights."]
      : [
          "fail",
          "There is nothing to show: each group needs a variant with a weight above zero, and none below.",
        ];
  banner.className = `verdict ${style}`;
  banner.firstChild.textContent = message;
  banner.lastChild.hidden = Boolean(isAssessed);
  views.style.visibility = shares ? "" : "hidden";
  for (const [axis, variants] of controls.entries()) {
    const isEmpty = sum(variants.map(weightOf)) === 0;
    for (const [variant, { share, weight }] of variants.entries()) {
      weight.setAttribute("aria-invalid", isEmpty || Number.isNaN(weightOf(variants[variant])));
      const own = shares?.filter((_, i) => data.models[i].variants[axis] === variant);
      share.textContent = own ? `${(100 * sum(own)).toFixed(0)}%` : "";
    }
  }
  if (shares) for (const redraw of redraws) redraw(shares);
}

function restore() {
  for (const [axis, variants] of controls.entries()) {
    for (const [variant, { isOn, weight }] of variants.entries()) {
      isOn.checked = given[axis][variant] > 0;
      weight.value = given[axis][variant] || 1;
    }
  }
  update();
}

document.getElementById("variants").addEventListener("input", update);
banner.lastChild.addEventListener("click", restore);
// After Back, a browser may put the reader's values into the controls with no input event.
window.addEventListener("pageshow", () => setTimeout(update));
restore();
