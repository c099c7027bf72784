// The operator's commands for a load or reactive series.

import { resource, sendCommand } from "./api.js";
import { h } from "./dom.js";
import { HOUR, dayName, fixed, fromWallClock, instant, moment, toWallClock } from "./format.js";
import { note, panel, table } from "./parts.js";
import { state } from "./state.js";

const DAY_CLASSES = [
  "holiday",
  "monday",
  "tuesday",
  "wednesday",
  "thursday",
  "friday",
  "saturday",
  "sunday",
];

// A command's `series` is a glob, and must match no series but this one.
const asGlob = (series) => series.replace(/[*?[]/g, "[$&]");

export function commandsFor(series) {
  const found = resource(`commands ${series}`, "commands", { series }).data?.commands ?? [];
  return found.filter(({ action }) => action !== "outage");
}

export function excludeDay(series, day) {
  sendCommand(
    { action: "exclude_day", series: asGlob(series), day },
    `Sent: exclude ${dayName(day)}.`,
  );
}

export function commandsPanel({ forecast, timezone }) {
  const readOnly = state.overview.read_only;
  const undo = ({ id }) => sendCommand({ action: "undo", target: id }, "Sent: undo.");
  const rows = commandsFor(forecast.series).map((command) => {
    const button = !readOnly && h("button", { onclick: () => undo(command) }, "Undo");
    const cells = [
      button,
      describe(command, timezone),
      h("span.name", {}, command.series),
      command.note,
    ];
    return Object.assign(cells, { key: command.id });
  });
  return panel(
    "Operator commands",
    h("span.note", {}, `days and times in ${timezone}`),
    readOnly
      ? note("This dashboard is read-only.")
      : [correctionForm(forecast, timezone), dayForm(forecast.series)],
    rows.length
      ? table("Commands in force", ["In force", "", "Series", "Note"], rows, 4)
      : note("No command is in force."),
  );
}

function describe(command, zone) {
  if (command.action === "exclude_day") return `Exclude ${dayName(command.day)}`;
  if (command.action === "set_day_class")
    return `Treat ${dayName(command.day)} as a ${command.day_class}`;
  const period = `${moment(command.start, zone)} to ${moment(command.end, zone)}`;
  return `Multiply ${command.kind} by ${fixed(command.factor, 3)}, ${period}`;
}

const field = (label, control) => h("label.field", {}, h("span.note", {}, label), control);
const input = (name, type, more) => h("input", { name, type, required: true, ...more });

function form(label, send, ...fields) {
  const onsubmit = (event) => {
    event.preventDefault();
    send(Object.fromEntries(new FormData(event.target)));
  };
  return h(
    "form.command",
    { "aria-label": label, onsubmit },
    fields,
    h("button.primary", {}, label),
  );
}

function correctionForm({ kind, series, origin }, zone) {
  // Set once: a default that followed the origin would change under the operator's hands.
  const timeInput = (name, time) =>
    input(name, "datetime-local", {
      draw: (node) => (node.defaultValue ||= toWallClock(time, zone)),
    });
  const send = ({ start, end, factor, note }) => {
    const period = { start: fromWallClock(start, zone), end: fromWallClock(end, zone) };
    const command = { action: "correct", series: asGlob(series), kind, ...period, note };
    sendCommand({ ...command, factor: Number(factor) }, `Sent: multiply by ${factor}.`);
  };
  return form(
    "Apply correction",
    send,
    field("From", timeInput("start", origin)),
    field("To", timeInput("end", instant(origin) + 24 * HOUR)),
    field(
      "Factor",
      input("factor", "number", { min: 0, max: 100, step: "any", placeholder: "1.05" }),
    ),
    field("Note", input("note", "text", { required: false, maxlength: 500 })),
  );
}

function dayForm(series) {
  const send = ({ day, treatment }) => {
    if (!treatment) return excludeDay(series, day);
    const command = { action: "set_day_class", series: asGlob(series), day, day_class: treatment };
    return sendCommand(command, `Sent: treat ${dayName(day)} as a ${treatment}.`);
  };
  const options = [["", "Exclude it"], ...DAY_CLASSES.map((name) => [name, `Treat as a ${name}`])];
  const select = h(
    "select",
    { name: "treatment" },
    options.map(([value, text]) => h("option", { value }, text)),
  );
  return form("Apply to day", send, field("Day", input("day", "date")), field("Action", select));
}
