// A SPICE library's Monte Carlo cloud and corners, over the measured dies.

/** @import { CardCloud, Point } from "./types.js" */
import { BLUE, INK, NO_VALUE, RED } from "./colours.js";
import { groupBy } from "./lists.js";
import { dot, plot, target, text } from "./plot.js";
import { format } from "./words.js";

const CORNERS = ["tt", "ss", "ff", "sf", "fs"];

/** @param {CardCloud} cloud */
const deviceName = ({ family, w_um, l_um }) => `${family} ${format(w_um, 6)} / ${format(l_um, 6)}`;

/**
 * Two devices' Ion in µA, on each die or draw that has both.
 * @type {(across: CardCloud[], up: CardCloud[], source: string) => Point[]}
 */
function paired(across, up, source) {
  const [xs, ys] = [across, up].map((device) => {
    const points = device.find((cloud) => cloud.source === source)?.points ?? [];
    return new Map(points.map(([sample, ion]) => [sample, 1e6 * Math.abs(ion)]));
  });
  return [...xs].filter(([sample]) => ys.has(sample)).map(([at, x]) => [x, ys.get(at) ?? NaN]);
}

/**
 * @param {CardCloud[]} across
 * @param {CardCloud[]} up
 */
function cloudChart(across, up) {
  const [dies, draws] = ["die", "mc"].map((source) => paired(across, up, source));
  const corners = CORNERS.flatMap((name) =>
    paired(across, up, name).map((point) => ({ name, point })),
  );
  const all = [...dies, ...draws, ...corners.map(({ point }) => point)];
  /** @type {(device: CardCloud[], at: number) => {name: string, values: number[]}} */
  const axis = (device, at) => ({
    name: `|Ion| of ${deviceName(device[0])} (µA)`,
    values: all.map((point) => point[at]),
  });
  return plot(
    {
      title: "Monte Carlo and corners",
      subtitle: `${deviceName(up[0])} against ${deviceName(across[0])}`,
      x: axis(across, 0),
      y: axis(up, 1),
      key: [
        ["measured dies", dot(BLUE)],
        ["Monte Carlo", dot(NO_VALUE)],
        ["corners", target(RED)],
      ],
    },
    (pen) => [
      draws.map((point) => pen.mark(point, dot(NO_VALUE), { r: 2 })),
      dies.map((point) => pen.mark(point, dot(BLUE), { r: 2.2 })),
      // Within one family, two corners share each place.
      [...groupBy(corners, ({ point }) => point.join()).values()].map((same) => {
        const [{ point }, words] = [same[0], same.map(({ name }) => name).join(", ")];
        const isRight = pen.x(point[0]) > pen.x((pen.x.low + pen.x.high) / 2);
        const look = { fill: INK, "font-weight": 600, "text-anchor": isRight ? "end" : "start" };
        return [
          pen.mark(point, target(RED), { tip: words }),
          pen.mark(point, (x, y) => text(x + (isRight ? -11 : 11), y + 4, words, look)),
        ];
      }),
    ],
  );
}

/**
 * A family's wide short device against its others, and against that of the other polarity.
 * @param {CardCloud[]} clouds
 * @param {(cloud: CardCloud) => boolean} isOwn
 */
export function spreadCharts(clouds, isOwn) {
  const devices = [...groupBy(clouds, (cloud) => deviceName(cloud) + cloud.polarity).values()];
  const [drive, ...others] = devices.filter(([cloud]) => isOwn(cloud));
  if (!drive?.some((cloud) => cloud.source === "mc")) return [];
  const opposite = devices.find(([cloud]) => cloud.polarity !== drive[0].polarity);
  const against = [...others, ...(opposite ? [opposite] : [])];
  return (against.length > 0 ? against : [drive]).map((other) => cloudChart(drive, other));
}
