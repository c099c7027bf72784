// Numbers, names and times. An instant is milliseconds since 1970, or text in RFC 3339.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;

const formats = new Map();

function cached(key, make) {
  if (!formats.has(key)) formats.set(key, make());
  return formats.get(key);
}

export function fixed(value, digits) {
  if (!Number.isFinite(value)) return "–";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const format = cached(digits, () => new Intl.NumberFormat("en-US", options));
  return format.format(Math.abs(value) < 0.5 / 10 ** digits ? 0 : value).replace("-", "−");
}

/** Three digits of a small number, such as a price per kWh. */
const smallDigits = (size) => Math.min(2 - Math.floor(Math.log10(size)), 5) || 3;

export function digitsFor(value) {
  const size = Math.abs(value);
  return size >= 1000 ? 0 : size >= 100 ? 1 : size >= 1 || size === 0 ? 2 : smallDigits(size);
}

export const number = (value) => fixed(value, digitsFor(value));
export const percent = (share, digits = 0) =>
  share == null ? "–" : `${fixed(100 * share, digits)}%`;
export const words = (name) => name.replaceAll("_", " ");
export const span = (minutes) => (minutes % 60 ? `${minutes} min` : `${minutes / 60} h`);
export const counted = (count, one, many = `${one}s`) =>
  `${fixed(count, 0)} ${count === 1 ? one : many}`;
export const instant = (time) => new Date(time).getTime();

/** The fields of the clock and calendar in a zone. */
export function local(time, zone) {
  const options = {
    timeZone: zone,
    hourCycle: "h23",
    timeZoneName: "short",
    ...{ weekday: "short", year: "numeric", month: "short", day: "numeric" },
    ...{ hour: "2-digit", minute: "2-digit" },
  };
  const format = cached(zone, () => new Intl.DateTimeFormat("en-US", options));
  return Object.fromEntries(format.formatToParts(instant(time)).map((p) => [p.type, p.value]));
}

export function clock(time, zone) {
  const { hour, minute } = local(time, zone);
  return `${hour}:${minute}`;
}

/** With the zone's abbreviation, which tells the two halves of a repeated hour apart. */
export function moment(time, zone, withYear = false) {
  const at = local(time, zone);
  const year = withYear ? ` ${at.year}` : "";
  return `${at.weekday} ${at.day} ${at.month}${year}, ${at.hour}:${at.minute} ${at.timeZoneName}`;
}

export function dayName(isoDay) {
  const at = local(`${isoDay}T12:00Z`, "UTC");
  return `${at.weekday} ${at.day} ${at.month} ${at.year}`;
}

export function ago(time) {
  const seconds = Math.max(0, (Date.now() - instant(time)) / 1000);
  if (seconds < 90) return `${Math.round(seconds)} s ago`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min ago`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h ago`;
  const days = Math.round(seconds / 86_400);
  return days < 730 ? `${days} days ago` : `${Math.round(days / 365.25)} years ago`;
}

function offset(time, zone) {
  const at = local(time, zone);
  const month = "JanFebMarAprMayJunJulAugSepOctNovDec".indexOf(at.month) / 3;
  return Date.UTC(at.year, month, at.day, at.hour, at.minute) - instant(time);
}

/** To and from the text of a datetime-local input, in the site's zone instead of the browser's. */
export const toWallClock = (time, zone) =>
  new Date(instant(time) + offset(time, zone)).toISOString().slice(0, 16);

export function fromWallClock(text, zone) {
  const wall = instant(`${text}Z`);
  return new Date(wall - offset(wall - offset(wall, zone), zone)).toISOString();
}
