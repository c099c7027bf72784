// The view for the wall: open episodes, each family's health, and what needs attention.

import { resource } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { openEpisodes, recentAlerts } from "./episodes.js";
import { TITLES, ago, counted, fixed, number } from "./format.js";
import { chip, flagName, note, panel, scoreFigures } from "./parts.js";
import { link, state } from "./state.js";
import { forecastChart, isOld } from "./traces.js";

const WINDOWS = {
  lmp: { backHours: 8 },
  ni: { backHours: 8 },
  load: { backHours: 24, aheadHours: 24 },
  reactive: { backHours: 24, aheadHours: 24 },
  meter: { backHours: 24 },
};

export function overviewView() {
  const { families } = state.overview;
  const ordered = Object.keys(TITLES).map((name) => families.find(({ family }) => family === name));
  // The demo's families are known to be on their way.
  const present = ordered.filter((health) => health.series || state.overview.simulated);
  return [
    h("h1.unseen", {}, "Overview"),
    openEpisodes(),
    h("div.cards", {}, (present.length ? present : ordered).map(familyCard), attention(ordered)),
    recentAlerts(),
  ];
}

export function nothingYet() {
  const text = state.overview.simulated
    ? "Warming up. The first run also compiles the models."
    : "No forecasts yet. A series appears with its first reading.";
  return h("p.empty", {}, text);
}

function status({ series, stale, degraded, origin }) {
  if (!series) return chip(state.overview.simulated ? "warming up" : "no data");
  if (stale) return chip(`${fixed(stale, 0)} stale`, stale === series ? "spike" : "watch");
  if (!state.overview.simulated && origin && isOld(origin)) return chip(ago(origin), "watch");
  return degraded ? chip(`${fixed(degraded, 0)} flagged`, "watch") : chip("healthy", "good");
}

function familyCard(health) {
  const { family } = health;
  const title = h("a", { href: link(family) }, TITLES[family]);
  const tools = [h("span.note", {}, counted(health.series, "series", "series")), status(health)];
  if (!health.series) return panel(title, tools, nothingYet());
  const figures = h("div.figures", {}, scoreFigures(health, health.unit, health.baseline));
  return panel(title, tools, figures, featured(family));
}

/** The node most likely to spike, or else the series first by name. */
function featured(family) {
  const first = resource(`first ${family}`, "series", { family, limit: 1 }).data?.series[0];
  const series = (family === "lmp" && state.overview.episodes[0]?.series) || first?.series;
  const { data: answer, error } = series
    ? resource(`card ${family}`, "forecast", { family, series })
    : {};
  if (!answer) return h("p.empty.name", {}, error ? `There is ${error}.` : "Loading…");
  const { forecast } = answer;
  const name = h("a.name", { href: link(family, { series: forecast.series }) }, forecast.series);
  const next = h("span", {}, h("span.note", {}, "next "), h("b", {}, number(forecast.value[0])));
  return [h("p.caption", {}, name, next), chart(forecastChart(answer, WINDOWS[family]), "small")];
}

function attention(families) {
  const { workers, simulated } = state.overview;
  const item = (label, tone, ...text) => h("li", {}, chip(label, tone), h("span", {}, text));
  const listed = (label, family, names, count, detail) => [
    names.map((series) =>
      item(
        label,
        "watch",
        h("a.name", { href: link(family, { series }) }, series),
        h("span.note", {}, ` ${detail(series)}`),
      ),
    ),
    count > names.length
      ? item(label, "watch", `${fixed(count - names.length, 0)} more in ${TITLES[family]}`)
      : [],
  ];
  const items = [
    workers.length || simulated ? [] : item("workers", "spike", "None is running."),
    workers.map((worker) => [
      worker.problems.map((problem) => item("halted", "spike", `${worker.name}: ${problem}`)),
      worker.ready ? [] : item("not ready", "watch", worker.name),
    ]),
    families.map(({ family, stale, stale_series: names }) =>
      listed("stale", family, names, stale, () => TITLES[family]),
    ),
    families.map(({ family, degraded, degraded_series: flags }) =>
      listed(
        "flagged",
        family,
        Object.keys(flags),
        degraded,
        (series) => `${TITLES[family]}: ${flags[series].map(flagName).join(", ")}`,
      ),
    ),
  ].flat(Infinity);
  const lag = workers.reduce((sum, worker) => sum + worker.lag, 0);
  const crew =
    workers.length > 0 && `${counted(workers.length, "worker")}, ${counted(lag, "record")} behind`;
  const list = h("ul.attention", { tabindex: 0, "aria-label": "Needs attention" }, items);
  return panel(
    "Needs attention",
    h("span.note", {}, crew),
    items.length ? list : h("p.empty", {}, "Nothing. No series is stale or flagged."),
    note("Errors are of the next interval, over about the last week."),
  );
}
