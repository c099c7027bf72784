// One series: its forecast, how earlier ones turned out, and what its family adds.

import { resource } from "./api.js";
import { chart } from "./chart.js";
import { commandsPanel } from "./commands.js";
import { h } from "./dom.js";
import { episodeCard } from "./episodes.js";
import { clock, fixed, moment, number, percent, span, words } from "./format.js";
import { asOf, bar, buttons, chip, chosen, dated, figure, flagName } from "./parts.js";
import { note, panel, scoreFigures, table } from "./parts.js";
import { pickupPanel } from "./pickup.js";
import { seriesQualityPanel } from "./quality.js";
import { similarDaysPanel } from "./similar.js";
import { choose, familyNamed, link, state } from "./state.js";
import { forecastChart, isOld, spikeChart, times } from "./traces.js";

const COMPANIONS = { load: "reactive", reactive: "load" };
const HISTORY = [
  [3, "3 h"],
  [12, "12 h"],
  [24, "24 h"],
  [96, "All"],
];
const AHEAD = [
  [48, "48 h"],
  [168, "7 days"],
];

export function seriesView(family, series, model) {
  const { data: answer, error } = resource(`series ${family} ${series}`, "forecast", {
    family,
    series,
    model,
  });
  if (!answer)
    return [h("h1.name", {}, series), h("p.empty", {}, error ? `There is ${error}.` : "Loading…")];
  const { forecast } = answer;
  const episode =
    family === "lmp" && state.overview.episodes.find((alert) => alert.series === series);
  const leads = Object.keys(answer.history.earlier).map((lead) => [Number(lead), span(lead)]);
  const horizon = (forecast.value.length * forecast.minutes) / 60;
  const view = {
    backHours: chosen("history", HISTORY, horizon <= 4 ? 12 : 24),
    lead: chosen("lead", leads, 60),
    // Every so often a forecast reaches a week ahead; the chart should not jump with it unasked.
    aheadHours: chosen("ahead", AHEAD),
  };
  const tools = [
    horizon > 48 && buttons("Ahead", "ahead", AHEAD, view.aheadHours),
    buttons("History", "history", HISTORY, view.backHours),
    buttons("Earlier forecast", "lead", leads, view.lead),
  ];
  return [
    heading(answer),
    flagsPanel(answer),
    episode && episodeCard(episode),
    h("div.panel.figures", {}, headlineFigures(answer)),
    panel(familyNamed(family).quantity, tools, chart(forecastChart(answer, view))),
    forecast.spike_probability &&
      panel("Spike probability", null, chart(spikeChart(answer), "small")),
    companion(family, series, view),
    forecast.pickup && pickupPanel({ meter: series, model }, forecast.pickup),
    h(
      "div.pair",
      {},
      forecast.weights && weightsPanel(answer),
      earlierPanel(answer),
      forecast.peaks && peaksPanel(answer),
    ),
    family === "load" && similarDaysPanel(answer),
    family in COMPANIONS && commandsPanel(answer),
    seriesQualityPanel(answer),
    valuesPanel(answer),
  ];
}

const flagChip = ({ flag, degrades }) => chip(flagName(flag), degrades ? "watch" : "");
const modelName = (name, own) => (own.includes(name) ? `${name} (your model)` : name);

function flagsPanel({ flags }) {
  const explained = flags.filter(({ meaning }) => meaning);
  const items = explained.map((flag) => h("li", {}, flagChip(flag), h("span", {}, flag.meaning)));
  return items.length > 0 && h("ul.panel.meanings", { "aria-label": "Flags" }, items);
}

function heading({ forecast, flags, models, own_models: own, stale, timezone }) {
  const { kind, series, origin, minutes } = forecast;
  const old = !state.overview.simulated && isOld(kind, origin, minutes);
  const option = (name) =>
    h("option", { value: name, selected: name === forecast.model }, modelName(name, own));
  const distinct = new Map(flags.map((flag) => [flagName(flag.flag), flag]));
  const onchange = (event) => (location.hash = link(kind, { series, model: event.target.value }));
  return h(
    "header.heading",
    {},
    h("h1.name", {}, series),
    stale ? chip("stale: no new readings", "spike") : old && chip("old data", "watch"),
    forecast.replayed && chip("replayed"),
    h("span.flags", {}, [...distinct.values()].map(flagChip)),
    h("span.note", {}, `${familyNamed(kind).title}, as of ${asOf(origin, timezone)}`),
    (models.length > 1 || forecast.model !== "auto") &&
      h(
        "label.control",
        {},
        h("span.note", {}, "Model"),
        h("select", { onchange }, models.map(option)),
      ),
  );
}

function latestActual({ forecast, screened, last_reading: last, unit, timezone }) {
  const value = number(forecast.actual);
  if (screened) return figure("Latest actual", value, "", "screened: not believed", "spike");
  const missing = forecast.actual == null && last;
  return figure("Latest actual", value, "", missing ? `none since ${dated(last, timezone)}` : unit);
}

function headlineFigures(answer) {
  const { forecast, unit, timezone, baseline } = answer;
  const { spike_probability: chances, power_factor: factors } = forecast;
  const range = `${number(forecast.q05[0])} to ${number(forecast.q95[0])}`;
  return [
    latestActual(answer),
    figure(
      `Next, ${clock(forecast.origin, timezone)}`,
      number(forecast.value[0]),
      "",
      range,
      "accent",
    ),
    forecast.mean && figure("Mean", number(forecast.mean[0]), "", "next interval"),
    forecast.kind === "ni" && figure("Schedule", number(forecast.baseline[0]), "", unit),
    chances &&
      figure(
        "Spike probability",
        percent(chances[0]),
        "",
        `above ${number(forecast.threshold)}`,
        forecast.alert?.[0],
      ),
    forecast.spike_within_1h != null &&
      figure(
        "Any spike in 1 h",
        percent(forecast.spike_within_1h),
        "",
        `${percent(forecast.spike_within_4h)} in 4 h`,
      ),
    factors && figure("Power factor", fixed(factors[0], 3), "", "next interval"),
    scoreFigures(forecast.score, unit, baseline),
  ];
}

/** Q beside P, and P beside Q. */
function companion(family, series, view) {
  const other = COMPANIONS[family];
  if (!other) return null;
  const found = resource(`companion ${series}`, "series", { family: other, q: series, limit: 5 });
  if (!found.data?.series.some((entry) => entry.series === series)) return null;
  const answer = resource(`series ${other} ${series}`, "forecast", { family: other, series }).data;
  if (!answer) return null;
  const factor = answer.forecast.power_factor?.[0];
  const title = h("a", { href: link(other, { series }) }, familyNamed(other).quantity);
  const tools = factor != null && h("span.note", {}, `power factor ${fixed(factor, 3)}`);
  return panel(title, tools, chart(forecastChart(answer, view), "small"));
}

function weightsPanel({ forecast: { weights, model }, own_models: own }) {
  const ranked = Object.entries(weights).sort(([a], [b]) => a.localeCompare(b));
  const rows = ranked.map(([name, share]) => [modelName(name, own), bar(share), percent(share, 1)]);
  return panel(
    `Weights behind ${model}`,
    h("span.note", {}, "next interval"),
    table("Weights", ["Model", "", "Share"], rows, 2),
  );
}

function earlierPanel({ history, unit }) {
  const rows = Object.entries(history.earlier).map(([lead, values]) => {
    const errors = values.flatMap((value, i) =>
      value == null || history.actual[i] == null ? [] : value - history.actual[i],
    );
    const mean = (items) => items.reduce((sum, item) => sum + item, 0) / items.length;
    const sizes = errors.map(Math.abs);
    return [
      `${span(lead)} before`,
      errors.length,
      number(mean(sizes)),
      number(mean(errors)),
      number(Math.max(...sizes)),
    ];
  });
  const header = ["Made", "Count", "Mean error", "Bias", "Worst"];
  const tools = h("span.note", {}, `${history.model}, in ${unit}`);
  return panel("Earlier forecasts", tools, table("Earlier forecasts", header, rows));
}

function peaksPanel({ forecast, timezone, unit }) {
  const rows = forecast.peaks
    .slice(0, 3)
    .map((peak) => [moment(peak.time, timezone), number(peak.value)]);
  return panel("Daily peaks ahead", null, table("Daily peaks", ["Time", unit], rows));
}

function valuesPanel({ forecast, timezone, unit, baseline }) {
  const open = Boolean(state.choices.values);
  const others = ["mean", "q05", "q25", "q75", "q95", "day_ahead"].filter((name) => forecast[name]);
  const columns = ["value", ...others, "baseline"];
  const rows = () =>
    times(forecast.origin, forecast.minutes, forecast.value.length).map((time, i) => [
      moment(time, timezone),
      ...columns.map((name) => number(forecast[name][i])),
    ]);
  const header = ["Interval from", "forecast", ...others.map(words), words(baseline)];
  return h(
    "details.panel",
    { open, ontoggle: (event) => choose("values", event.target.open) },
    h("summary", {}, "The forecast as a table"),
    open && [note(`In ${unit}.`), table("Forecast", header, rows())],
  );
}
