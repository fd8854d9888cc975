// Figures as people read them.

export function number(value, digits = 4) {
  if (value == null || Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6);
  if (isPlain) return String(Number(value.toPrecision(Math.max(digits, String(Math.trunc(size)).length))));
  return Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
}

export function duration(seconds) {
  if (seconds < 0.9995) return `${number(seconds * 1000, seconds < 0.1 ? 2 : 3)} ms`;
  if (seconds < 60) return `${number(seconds, 3)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function bytes(count) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(count, 1)) / 10));
  return `${number(count / 1024 ** power, 3)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

export const shape = (sizes) => sizes.join(" × ");

export const words = (name) => name.replaceAll("_", " ");

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function moment(timestamp) {
  const date = new Date(timestamp);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], isToday ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" });
}

/** The start of a UUIDv7 is its time, so the end tells jobs apart. */
export const shortId = (id) => id.slice(-8);

export const jobName = (job) => job.spec.labels?.name || `Job ${shortId(job.id)}`;
