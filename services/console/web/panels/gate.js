import {h} from '../dom.js';
import {isOld, last} from '../live.js';
import {card, chip, gauge, order, row} from '../ui.js';
import {enumName, t, term} from '../words.js';

/** @param {string} name */
export function gateCard(name) {
  const subject = 'gate.' + name;
  /** @type {pb.GateState | undefined} */
  const gate = last(subject);
  const position = gate?.online ? chip(term(enumName(gate.position, 'GATE_POSITION_'))) : chip(t('offline', 'нет связи'), 'warn');
  const stopped = gate?.hold === 'GATE_HOLD_STOP';
  return card(`${t('Gate', 'Ворота')} ${name}`, {old: isOld(subject), class: 'stack', tools: position},
    h('.beside', null,
      h('.doorway', null, gate?.height_percent !== undefined && h('i', {style: `height:${100 - gate.height_percent}%`})),
      h('div', null,
        gauge(t('height', 'высота'), gate?.height_percent, '%', [0, 100]),
        row(t('cycles', 'циклы'), gate?.cycles ?? '—'),
        row(t('since service', 'после обслуживания'), gate?.service_due ? chip(gate.cycles_since_service, 'warn') : gate?.cycles_since_service ?? '—'),
        gauge(t('drive voltage', 'напряжение привода'), gate?.bus_voltage_v, 'V'),
        row(t('inputs', 'входы'), gate?.inputs.join(', ') || '—'))),
    [gate?.problem, gate?.fault, ...gate?.warnings ?? []].map(text => text && h('.reason.warn', null, text)),
    stopped && h('.reason.warn', null, t('Stopped: its own buttons are locked out until a release.', 'Остановлены: кнопки ворот заблокированы до разблокировки.')),
    h('.toolbar.large', null,
      order(t('Open', 'Открыть'), subject + '.open'), order(t('Close', 'Закрыть'), subject + '.close'),
      order(t('Stop', 'Стоп'), subject + '.stop', {}, {disabled: false}), order(t('Release', 'Разблокировать'), subject + '.release', {}, {class: stopped ? 'primary' : ''})));
}
