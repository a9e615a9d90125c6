// Series against time, a lane for each unit. A missing reading is a gap.
import {h} from './dom.js';
import {amount, unit} from './words.js';

/**
 * @typedef {[number, number | undefined]} Point seconds, and the value that holds until the next point
 * @typedef {{name: string, unit: string, points: Point[]}} Series
 * @typedef {{fromS: number, toS: number, zeroS: number, marked?: boolean, cursor: {share?: number}}} Window
 */

const width = 1000;
const colours = 6;

/**
 * Round numbers that cover the range in about that many steps.
 * @param {number} low
 * @param {number} high
 * @param {number} count
 */
function scale(low, high, count) {
  const rough = (high - low || Math.abs(high) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find(n => n * power >= rough) ?? 10);
  const first = Math.floor(low / step) - Number(low === high);
  const final = Math.ceil(high / step) + Number(low === high);
  return {ticks: Array.from({length: final - first + 1}, (_, i) => (first + i) * step), digits: Math.max(0, Math.min(6, -Math.floor(Math.log10(step))))};
}

/** @param {Point[]} points @param {number} timeS the index of the point in force then, or -1 */
function indexAt(points, timeS) {
  let i = points.length - 1;
  while (i >= 0 && points[i][0] > timeS) i--;
  return i;
}

/** @param {Point[]} points @param {(timeS: number) => number} x @param {(value: number) => number} y */
function trace(points, x, y) {
  let path = '';
  let level = '';
  for (const [timeS, value] of points) {
    const next = value === undefined ? '' : y(value).toFixed(1);
    if (next === level) continue;
    const across = Math.max(0, x(timeS)).toFixed(1);
    path += level ? `H${across}${next && 'V' + next}` : `M${across} ${next}`;
    level = next;
  }
  return level ? `${path}H${x(points[points.length - 1][0]).toFixed(1)}` : path;
}

/** @param {Series[]} all @param {Window} view */
export function plot(all, {fromS, toS, zeroS, marked, cursor}) {
  const x = (/** @type {number} */ timeS) => width * (timeS - fromS) / (toS - fromS);
  const times = scale(fromS - zeroS, toS - zeroS, 8);
  const ticks = times.ticks.filter(tick => x(tick + zeroS) >= -0.01 && x(tick + zeroS) <= width + 0.01);
  const readS = cursor.share === undefined ? marked ? zeroS : toS : fromS + cursor.share * (toS - fromS);
  const laneOf = (/** @type {Series} */ s) => s.unit || s.name;
  const follow = (/** @type {PointerEvent} */ event) => {
    const area = /** @type {Element} */ (event.currentTarget).getBoundingClientRect();
    cursor.share = (event.clientX - area.left) / area.width;
  };
  const lanes = [...new Set(all.map(laneOf))].map(lane => {
    const series = all.filter(s => laneOf(s) === lane).map(s => ({
      ...s, colour: 'series' + all.indexOf(s) % colours, points: s.points.slice(Math.max(0, indexAt(s.points, fromS)), indexAt(s.points, toS) + 2),
    }));
    let [low, high] = [Infinity, -Infinity];
    for (const s of series) for (const [, value] of s.points) if (value !== undefined) [low, high] = [Math.min(low, value), Math.max(high, value)];
    const levels = low > high ? scale(0, 1, 1) : scale(low, high, 3);
    const [bottom, top] = [levels.ticks[0], levels.ticks[levels.ticks.length - 1]];
    const y = (/** @type {number} */ value) => 100 * (top - value) / (top - bottom);
    return h('.lane', null,
      h('.legend', null, series.map(s => h('span', null, h('i', {class: s.colour}), s.name, h('b', null, amount(s.points[indexAt(s.points, readS)]?.[1], '', 2), ' ', unit(s.unit))))),
      h('.area', {onpointermove: follow, onpointerleave: () => { cursor.share = undefined; }},
        levels.ticks.map(tick => h('small', {style: `top:${y(tick)}%`}, amount(tick, '', levels.digits))),
        h('svg', {viewBox: `0 -1 ${width} 102`, preserveAspectRatio: 'none'},
          h('path.grid', {d: levels.ticks.map(tick => `M0 ${y(tick)}H${width}`).join('') + ticks.map(tick => `M${x(tick + zeroS).toFixed(1)} 0V100`).join('')}),
          marked && h('path.moment', {d: `M${x(zeroS)} 0V100`}),
          series.map(s => h('path.trace', {class: s.colour, d: trace(s.points, x, y)})),
          cursor.share !== undefined && h('path.cursor', {d: `M${x(readS)} 0V100`}))));
  });
  return h('.plot', null, lanes, h('.times', null, ticks.map(tick => h('small', {style: `left:${(x(tick + zeroS) / 10).toFixed(1)}%`}, amount(tick, 's', times.digits)))));
}

/**
 * The unit that a field's name ends in.
 * @param {string} name
 */
export function unitOf(name) {
  const units = {percent: '%', deg_s: '°/s', m_s2: 'm/s²', deg: 'deg', c: '°C', v: 'V', ma: 'mA', a: 'A', m: 'm', rpm: 'rpm', hz: 'Hz', ms: 'ms'};
  return Object.entries(units).find(([suffix]) => new RegExp(`_${suffix}(\\.[^.]+)?$`).test(name))?.[1] ?? '';
}
