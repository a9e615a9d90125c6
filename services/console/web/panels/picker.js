import {h, valueOf} from '../dom.js';
import {quiet} from '../ui.js';
import {t} from '../words.js';

const maxListed = 60;
export const maxChosen = 12;

/**
 * A list of names to tick, with a search. The chosen ones stay on top.
 * @param {{search: string, chosen: string[]}} state @param {string[]} names @param {() => any} [changed]
 */
export function picker(state, names, changed) {
  const words = state.search.toLowerCase().split(/\s+/);
  const found = names.filter(name => !state.chosen.includes(name) && words.every(word => name.toLowerCase().includes(word)));
  const toggle = (/** @type {string} */ name) => {
    state.chosen = state.chosen.includes(name) ? state.chosen.filter(other => other !== name) : [...state.chosen, name];
    changed?.();
  };
  const entry = (/** @type {string} */ name) => {
    const checked = state.chosen.includes(name);
    return h('label', {key: name}, h('input', {type: 'checkbox', checked, disabled: !checked && state.chosen.length >= maxChosen, onchange: () => toggle(name)}), name);
  };
  return h('.picker', null,
    h('input', {type: 'search', placeholder: t('Search', 'Поиск'), 'aria-label': t('Search', 'Поиск'), value: state.search, oninput: (/** @type {Event} */ e) => { state.search = valueOf(e); }}),
    h('.names', null, state.chosen.map(entry), found.slice(0, maxListed).map(entry),
      found.length > maxListed && quiet(t(`${found.length - maxListed} more: search for them.`, `Ещё ${found.length - maxListed}: уточните поиск.`))));
}
