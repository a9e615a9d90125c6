// The demo's panel for breaking things. It stays open beside any page.
import {attempt, command, may, request} from '../api.js';
import {h} from '../dom.js';
import {button, card} from '../ui.js';
import {t} from '../words.js';

/** @typedef {{group: string, name: string, device: string, knob: string, broken: string, mended: string, on: boolean}} Break */

/**
 * Null while the panel is closed.
 * @type {Break[] | null}
 */
let breaks = null;

export const isOpen = () => breaks !== null;
const title = () => t('Break things', 'Поломки');
const load = async () => { breaks = (await request('breaks')).breaks; };

export function toggle() {
  if (breaks) breaks = null;
  else attempt(title(), load);
}

/** @param {Break[]} which @param {boolean} on */
const turn = (which, on) => attempt(title(), async () => {
  for (const b of which) await command('sim.set', {device: b.device, knob: b.knob, value: on ? b.broken : b.mended});
  await load();
});

export function view() {
  if (!breaks) return null;
  const all = breaks;
  /** @type {Record<string, string>} */
  const mishaps = {
    hot_oil: t('Overheat the oil', 'Перегреть масло'), blocked_cooler: t('Block the cooler', 'Забить радиатор'), oil_leak: t('Drain the oil', 'Слить масло'),
    flat_battery: t('Flatten the battery', 'Разрядить батарею'), steep_slope: t('Steep slope', 'Крутой склон'), heavy_load: t('Overload the boom', 'Перегрузить стрелу'),
  };
  const groups = [
    ['load', t('The machine', 'Машина')], ['cable', t('Cut a device’s cable', 'Оборвать кабель устройства')],
    ['service', t('Kill a service', 'Остановить службу')], ['wire', t('Cut a sensor’s wire', 'Оборвать провод датчика')],
  ];
  const broken = all.filter(b => b.on);
  return h('aside', null, card(title(), {tools: button(t('Mend all', 'Починить всё'), () => turn(broken, false), {disabled: !broken.length})},
    groups.map(([group, heading]) => all.some(b => b.group === group) && [
      h('h3', null, heading),
      h('.switches', null, all.filter(b => b.group === group).map(b => button(group === 'load' ? mishaps[b.name] : b.name, () => turn([b], !b.on),
        {'aria-pressed': String(b.on), 'data-break': `${group}:${b.name}`, disabled: !may('operate')}))),
    ])));
}
