// From an answer of /api/v1/forecast to charts.

import { HOUR, MINUTE, instant, percent, span, words } from "./format.js";
import { familyNamed } from "./state.js";

export function times(start, minutes, count) {
  return Array.from({ length: count }, (_, i) => instant(start) + i * minutes * MINUTE);
}

/** `lead`, in minutes, picks the earlier forecasts to draw; without it, the chart is a plain one. */
export function forecastChart(answer, { backHours, aheadHours = Infinity, lead }) {
  const { forecast, history } = answer;
  const { minutes, origin } = forecast;
  const count = Math.min(forecast.value.length, (aheadHours * 60) / minutes);
  const x = times(origin, minutes, count);
  const ahead = (name, tone, y, more) => ({ name, tone, x, y: y.slice(0, count), ...more });
  const recent = (values) => values.slice((-backHours * 60) / minutes);
  const before = recent(times(history.start, minutes, history.actual.length));
  const past = (name, tone, y, more) => ({ name, tone, x: before, y: recent(y), ...more });
  const isTie = forecast.kind === "ni";
  const naive = { dash: "dash", width: 1.3, steps: isTie };
  // Hours ahead, the day-ahead price says more than the last one.
  const [naiveName, naiveValues] = forecast.day_ahead
    ? ["day_ahead", forecast.day_ahead]
    : [answer.baseline, forecast.baseline];
  const traces = [
    ahead("90% band", "outer", forecast.q95, { low: forecast.q05.slice(0, count) }),
    lead && ahead("50% band", "inner", forecast.q75, { low: forecast.q25.slice(0, count) }),
    (lead || isTie) && ahead(words(naiveName), "soft", naiveValues, naive),
    history.earlier[lead] &&
      past(`forecast ${span(lead)} before`, "earlier", history.earlier[lead], { width: 1.3 }),
    past("actual", "ink", history.actual, { width: 1.6 }),
    recent(history.screened).some((value) => value != null) &&
      past("screened", "spike", history.screened, { marks: true }),
    lead && forecast.mean && ahead("mean", "accent", forecast.mean, { dash: "dot", width: 1.3 }),
    ahead("forecast", "accent", forecast.value, { width: 2.2 }),
    forecast.threshold != null && {
      name: "spike level",
      tone: "spike",
      dash: "dot",
      rule: forecast.threshold,
    },
  ];
  return {
    label: `${familyNamed(forecast.kind).title}: actuals and forecast`,
    unit: answer.unit,
    zone: answer.timezone,
    now: x[0] - (minutes * MINUTE) / 2,
    traces: traces.filter(Boolean),
    yRange: forecast.kind === "lmp" && priceRange(traces.filter((one) => one && !one.marks)),
  };
}

/** A band many times the prices runs off the chart, instead of flattening them. */
function priceRange(traces) {
  const extent = (chosen) => {
    const values = chosen.flatMap(({ y, low, rule }) => [y, low, rule].flat());
    return [Math.min, Math.max].map((pick) => pick(...values.filter(Number.isFinite)));
  };
  const [low, high] = extent(traces.filter((trace) => !trace.low));
  const [lowest, highest] = extent(traces);
  const reach = high - low || 1;
  const margin = 0.06 * reach;
  return [Math.max(lowest, low - reach / 2) - margin, Math.min(highest, high + reach) + margin];
}

export function spikeChart({ forecast, levels, timezone }) {
  const { origin, minutes, spike_probability: chances } = forecast;
  const x = times(origin, minutes, chances.length);
  const bars = (level, name, tone) => ({
    name,
    tone,
    x,
    y: chances.map((chance, i) =>
      (forecast.alert?.[i] ?? "none") === level ? 100 * chance : null,
    ),
    bars: 0.8 * minutes * MINUTE,
  });
  const half = (minutes * MINUTE) / 2;
  return {
    label: "Spike probability by interval",
    unit: "probability, %",
    zone: timezone,
    xRange: [x[0] - half, x.at(-1) + half],
    yRange: [0, 102],
    write: (value) => percent(value / 100, 1),
    traces: [
      bars("none", "no alert", "accent"),
      bars("watch", `watch, from ${percent(levels.watch)}`, "watch"),
      bars("spike", `spike, from ${percent(levels.spike)}`, "spike"),
      { tone: "watch", dash: "dot", rule: 100 * levels.watch },
      { tone: "spike", dash: "dot", rule: 100 * levels.spike },
    ],
  };
}

/** Whether a reading is over three intervals further behind the clock than its family's usually. */
export function isOld(family, origin, minutes = HOUR / MINUTE) {
  const usual = familyNamed(family).usual_delay_hours * HOUR;
  return Date.now() - instant(origin) > usual + 3 * minutes * MINUTE;
}
