import {may} from '../api.js';
import {h} from '../dom.js';
import {order} from '../ui.js';
import {t} from '../words.js';

/**
 * Four hold-to-run arrows around a stop.
 * @param {string} stopSubject @param {(right: number, up: number) => import('../dom.js').Props} lease
 */
export function jogPad(stopSubject, lease) {
  /** @param {string} arrow @param {string} name @param {number} right @param {number} up */
  const key = (arrow, name, right, up) => h('button', {
    ...lease(right, up), disabled: !may('operate'), 'aria-label': name, 'data-jog': `${right},${up}`, style: `grid-area:${2 - up}/${2 + right}`,
  }, arrow);
  return h('.jog', null,
    key('▲', t('up', 'вверх'), 0, 1), key('◀', t('left', 'влево'), -1, 0), key('▶', t('right', 'вправо'), 1, 0), key('▼', t('down', 'вниз'), 0, -1),
    order(t('Stop', 'Стоп'), stopSubject, {}, {disabled: false, style: 'grid-area:2/2'}));
}
