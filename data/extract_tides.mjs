// Writes tides.csv from the npm package @neaps/tide-database. See README.md.
import { allStations } from "@neaps/tide-database";

const onCoast = ({ longitude: lon, latitude: lat }) =>
  lon > -98.5 && lon < -66 && lat > 24 && lat < 46;
const quoted = (text) => (/[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

// A subordinate station only repeats its reference station's datums.
const stations = allStations
  .filter((s) => s.id.startsWith("noaa/") && s.license.type === "public domain")
  .filter((s) => s.type === "reference" && onCoast(s))
  .filter((s) => Number.isFinite(s.datums?.MHHW) && Number.isFinite(s.datums?.MSL))
  .sort((a, b) => (a.id < b.id ? -1 : 1));

console.log("station,name,state,lon,lat,mhhw,navd88");
for (const { source, name, region, longitude, latitude, datums } of stations) {
  const aboveMsl = (height) => (Number.isFinite(height) ? (height - datums.MSL).toFixed(3) : "");
  const place = [longitude.toFixed(4), latitude.toFixed(4)];
  const heights = [aboveMsl(datums.MHHW), aboveMsl(datums.NAVD88)];
  console.log([source.id, quoted(name), quoted(region ?? ""), ...place, ...heights].join(","));
}
