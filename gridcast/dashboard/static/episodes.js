// Spike episodes and alerts.

import { h } from "./dom.js";
import { clock, fixed, number, percent } from "./format.js";
import { asOf, chip, dated, figure, note, panel, table } from "./parts.js";
import { link, state } from "./state.js";

const CARDS = 3;

const zoneOf = (alert) => state.overview.timezones[alert.series];
const nodeLink = ({ series }) =>
  h("a.name", { href: link("lmp", { series }), title: series }, series);

export function episodeCard(alert) {
  const zone = zoneOf(alert);
  const range = `${number(alert.q05)} to ${number(alert.q95)}`;
  const easing = state.overview.easing.includes(alert.series);
  const title = [
    chip(alert.level, `solid ${alert.level}`),
    nodeLink(alert),
    easing && chip("easing"),
    alert.replayed && chip("replayed"),
  ];
  return h(
    "article.episode",
    { key: alert.series, class: `${alert.level} ${easing ? "easing" : ""}` },
    h(
      "div",
      {},
      h("h3", {}, title),
      note(easing ? "No warning since " : "Last alert ", asOf(alert.origin, zone)),
    ),
    h(
      "div.figures",
      {},
      figure(
        "Probability",
        percent(alert.probability),
        "",
        `for ${clock(alert.time, zone)}`,
        alert.level,
      ),
      figure("Expected price", number(alert.expected_price), "", range),
      figure("Spike level", number(alert.threshold), "", state.overview.units[alert.series]),
    ),
    h(
      "ul",
      {},
      alert.reasons.map((reason) => h("li", {}, reason)),
    ),
  );
}

export function openEpisodes() {
  const { episodes, open_episodes: count, families } = state.overview;
  const { series, stale } = families.find(({ family }) => family === "lmp");
  const rest = episodes.slice(CARDS);
  const unnamed = count - episodes.length;
  const pill = (alert) =>
    h("span", {}, chip(percent(alert.probability), alert.level), nodeLink(alert));
  // Silence is good news only while prices are coming in.
  const blind = stale === series;
  const calm = blind ? "No current prices, so spikes cannot be seen" : "No spike episode is open";
  return h(
    "section.episodes",
    { "aria-label": "Open spike episodes" },
    !count && h("p.calm", { class: blind && "blind" }, calm),
    episodes.slice(0, CARDS).map(episodeCard),
    rest.length > 0 &&
      h("p.others", {}, rest.map(pill), unnamed > 0 && `and ${fixed(unnamed, 0)} more`),
  );
}

export function recentAlerts() {
  const row = (alert) => [
    dated(alert.origin, zoneOf(alert)),
    nodeLink(alert),
    [
      chip(alert.level, alert.event === "cleared" ? "" : alert.level),
      ` ${alert.event} `,
      alert.replayed && chip("replayed"),
    ],
    alert.event !== "cleared" &&
      h("span.note.why", { title: alert.reasons.join("\n") }, alert.reasons.join("; ")),
    percent(alert.probability),
    number(alert.expected_price),
  ];
  const header = ["Time", "Node", "Event", "Why", "Probability", "Expected price"];
  const rows = state.overview.alerts.map(row);
  return panel(
    "Recent alerts",
    null,
    rows.length ? table("Recent alerts", header, rows, 4) : note("None yet."),
  );
}
