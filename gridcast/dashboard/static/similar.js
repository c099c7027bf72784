// The similar days behind a load forecast.

import { excludeDay, commandsFor } from "./commands.js";
import { h } from "./dom.js";
import { clock, dayName, digitsFor, fixed, local, number, percent, words } from "./format.js";
import { bar, chip, chosen, note, panel, table } from "./parts.js";
import { choose, state } from "./state.js";

const NOT_ADJUSTMENTS = ["day", "weight", "load_mw", "estimate_mw"];

export function similarDaysPanel({ forecast, timezone }) {
  const segments = forecast.details?.similar_day?.segments ?? [];
  if (!segments.length) {
    return panel("Similar days", null, note("This forecast rests on no similar days yet."));
  }
  const hours = ({ start, end }) =>
    `${local(start, timezone).weekday} ${clock(start, timezone)} to ${clock(end, timezone)}`;
  const options = segments.map((segment) => [segment.start, hours(segment)]);
  const start = chosen("segment", options);
  const segment = segments.find((entry) => entry.start === start);
  const counts = forecast.model === "similar_day" || forecast.weights?.similar_day > 0;
  const select = h(
    "select",
    { onchange: (event) => choose("segment", event.target.value) },
    options.map(([value, text]) =>
      h("option", { key: value, value, selected: value === start }, text),
    ),
  );
  return panel(
    "Similar days",
    h("label.control", {}, h("span.note", {}, "Segment"), select),
    note(
      `The mean load of each day over these hours, adjusted to ${dayName(segment.day)} `,
      `(class: ${segment.day_class}). By ${words(segment.method)}, they give `,
      h("b", {}, `${number(segment.forecast_mw)} MW`),
      ".",
      !counts && ` That is a second opinion: it has no weight in ${forecast.model}.`,
    ),
    daysTable(forecast.series, segment.days),
  );
}

function daysTable(series, days) {
  const adjustments = Object.keys(days[0] ?? {}).filter((key) => !NOT_ADJUSTMENTS.includes(key));
  const digits = digitsFor(days[0]?.load_mw);
  const signed = (value) => (value > 0 ? "+" : "") + fixed(value, digits);
  const excluded = commandsFor(series).filter(({ action }) => action === "exclude_day");
  const heaviest = Math.max(...days.map(({ weight }) => weight));
  const control = ({ day }) => {
    if (excluded.some((command) => command.day === day)) return chip("excluded", "watch");
    const props = {
      "aria-label": `Exclude ${dayName(day)}`,
      onclick: () => excludeDay(series, day),
    };
    return !state.overview.read_only && h("button", props, "Exclude");
  };
  const rows = days.map((entry) => {
    const cells = [
      dayName(entry.day),
      control(entry),
      [bar(entry.weight / heaviest, "short"), percent(entry.weight)],
      fixed(entry.load_mw, digits),
      ...adjustments.map((key) => h("span.note", {}, signed(entry[key]))),
      h("b", {}, fixed(entry.estimate_mw, digits)),
    ];
    // A click must never land on another day that has just taken this row.
    return Object.assign(cells, { key: entry.day });
  });
  const names = adjustments.map((key) => words(key.replace(/_mw$/, "")));
  return table(
    "Similar days",
    ["Day", "", "Weight", "Load, MW", ...names, "Estimate, MW"],
    rows,
    3,
  );
}
