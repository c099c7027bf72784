// Pieces that several views use.

import { h } from "./dom.js";
import { HOUR, ago, instant, moment, number, percent, words } from "./format.js";
import { choose, state } from "./state.js";

const LONG_AGO_MS = 90 * 24 * HOUR;

export const chip = (text, tone = "") => h("span.chip", { class: tone }, text);
export const note = (...text) => h("p.note", {}, text);

export function panel(title, tools, ...body) {
  return h("section.panel", {}, h("header", {}, h("h2", {}, title), tools), body);
}

export function figure(label, value, unit, detail, tone) {
  const amount = h("strong", { class: tone }, value, unit && h("small", {}, ` ${unit}`));
  return h("div.figure", {}, h("span.note", {}, label), amount, h("span.note", {}, detail));
}

/** The columns after the first `textColumns` align to the right. A row may have a `key`. */
export function table(label, header, rows, textColumns = 1) {
  const line = (tag, cells) =>
    h(
      "tr",
      { key: cells.key },
      cells.map((cell, i) => h(tag, { class: i < textColumns && "text" }, cell)),
    );
  const body = h(
    "tbody",
    {},
    rows.map((row) => line("td", row)),
  );
  const props = { tabindex: 0, role: "group", "aria-label": label };
  return h("div.scroll", props, h("table", {}, h("thead", {}, line("th", header)), body));
}

export const bar = (share, tone = "") => h("span.bar", { class: tone, share });

/** The value of a control: one of `options`, which are pairs of a value and its label. */
export function chosen(name, options, fallback = options[0][0]) {
  const value = state.choices[name];
  return options.some(([option]) => option === value) ? value : fallback;
}

export function buttons(label, name, options, current) {
  const button = ([value, text]) =>
    h(
      "button",
      { "aria-pressed": String(value === current), onclick: () => choose(name, value) },
      text,
    );
  const group = h("span.buttons", { role: "group", "aria-label": label }, options.map(button));
  return h("span.control", {}, h("span.note", { "aria-hidden": "true" }, label), group);
}

/** History from long ago carries its year. */
export function dated(time, zone) {
  return moment(time, zone, !state.overview.simulated && Date.now() - instant(time) > LONG_AGO_MS);
}

/** A simulated grid runs on a clock of its own, so its age means nothing. */
export function asOf(time, zone) {
  return dated(time, zone) + (state.overview.simulated ? "" : ` · ${ago(time)}`);
}

/** What follows the colon is a command's id, which says little, or else a name or a reason. */
export function flagName(flag) {
  const [name, subject] = flag.split(":");
  if (name.startsWith("screened") && subject) return `${words(name)}: ${words(subject)}`;
  return name === "left_out" ? `${subject} left out` : words(name);
}

/** The running scores of a series or a family, beside the best naive forecast's. */
export function scoreFigures(score, unit, baseline) {
  if (score?.mae == null) return [figure("Error", "–", "", "no forecast scored yet")];
  const naive = score.naive ?? baseline;
  const error = score.naive_mae ?? score.baseline_mae;
  const change = error > 0 ? score.mae / error - 1 : null;
  const even = change == null || Math.abs(change) < 0.005;
  const against = even ? percent(change) : `${change > 0 ? "+" : ""}${percent(change)}`;
  const tone = even ? "" : change < 0 ? "good" : "watch";
  return [
    figure("Mean error", number(score.mae), "", unit),
    figure(`vs ${words(naive)}`, against, "", `its error ${number(error)}`, tone),
    figure("In 90% band", percent(score.coverage), "", "of actuals"),
  ];
}
