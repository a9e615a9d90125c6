// Why anything will not move.
import {h} from '../dom.js';
import {controller, faults, isOld} from '../live.js';
import {capital, phrase} from '../phrases.js';
import {card, chip, quiet} from '../ui.js';
import {amount, t, term} from '../words.js';

/** @param {pb.ControllerReason} reason */
function wording(reason) {
  const fault = faults()?.active.find(f => reason.code.startsWith('fault_') && reason.text.startsWith(f.name + ' '));
  if (!fault) return {text: phrase(reason.text), cure: phrase(reason.cure)};
  return {text: t(reason.text, `${phrase(reason.text)}: ${fault.meaning_ru}`), cure: t(reason.cure, fault.cure_ru)};
}

/** @param {pb.ControllerReason} reason */
function figures({input, value, limit, unit}) {
  if (value === undefined) return '';
  return `${input} ${amount(value, unit)}` + (limit === undefined ? '' : `, ${t('limit', 'предел')} ${amount(limit, unit)}`);
}

const functionName = (/** @type {string} */ name) => term(name.replace(/\..*/, '')) + ({forward: ' +', reverse: ' −'}[name.split('.')[1]] ?? '');

export function reasonsCard() {
  /**
   * Functions that one cause holds back share an entry.
   * @type {Map<string, pb.ControllerReason[]>}
   */
  const causes = new Map();
  for (const reason of controller()?.reasons ?? []) causes.set(reason.text, [...causes.get(reason.text) ?? [], reason]);
  return card(t('What is blocked, and why', 'Что заблокировано и почему'), {old: isOld('controller'), id: 'reasons', class: 'reasons', tools: causes.size > 1 && chip(causes.size)},
    causes.size === 0 && quiet(t('Nothing is blocked.', 'Блокировок нет.')),
    [...causes.values()].map(reasons => {
      const [first] = reasons;
      const {text, cure} = wording(first);
      return h('.reason', {class: first.code === 'not_armed' ? '' : ['fault_stop', 'emergency_stop'].includes(first.code) ? 'bad' : 'warn'},
        h('div', null, first.function === 'machine' ? capital(text) : [h('b', null, reasons.map(r => functionName(r.function)).join(', ') + ': '), text]),
        h('small', null, [figures(first), cure].filter(Boolean).join(' · ')));
    }));
}
