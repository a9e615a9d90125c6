// The machine file: as forms, as text, its versions, and who did what.
import {attempt, request} from '../api.js';
import {h, valueOf} from '../dom.js';
import {changeView} from '../panels/change.js';
import {form} from '../panels/form.js';
import {phrase} from '../phrases.js';
import {button, card, chip, quiet, table, tabs} from '../ui.js';
import {t, term, when} from '../words.js';

export const title = () => t('Settings', 'Настройки');
export const configures = true;

/** @typedef {{number: number, time: string, user: string, note: string, digest: string, outcome: string, reason: string}} Version */

/** @type {import('../panels/form.js').Schema | undefined} */
let schema;
/** @type {{text: string, digest: string, values: any} | undefined} */
let file;
/**
 * The one draft that the forms, the text and a restore all work on.
 * @type {import('../panels/change.js').Preview | undefined}
 */
let draft;
/**
 * Text that has been typed and not yet checked.
 * @type {string | undefined}
 */
let typed;
let note = '';
/** @type {Version[]} */
let versions = [];
/** @type {pb.ConsoleAction[]} */
let actions = [];
let tab = 'forms';
let section = '';
/**
 * Edits build on each other, so they go one at a time.
 * @type {Promise<unknown>}
 */
let queue = Promise.resolve();

const unsaved = () => Boolean(draft?.diff) || typed !== undefined;
addEventListener('beforeunload', event => unsaved() && event.preventDefault());

async function load() {
  schema ??= await request('settings/schema');
  if (!unsaved()) file = await request('settings');
  ({versions} = await request('settings/versions'));
  ({actions} = await request('actions'));
}

export const enter = () => attempt(title(), load);

function discard() {
  draft = typed = undefined;
  note = '';
  return load();
}

/** @param {() => object} change */
function preview(change) {
  queue = queue.then(() => attempt(t('Check', 'Проверка'), async () => {
    const checked = typed;
    draft = await request('settings/preview', {base: file?.digest, ...change()});
    if (typed === checked) typed = undefined;
  }));
}

const text = () => typed ?? draft?.text ?? file?.text ?? '';

/** @type {import('../panels/form.js').Edit} */
const edit = (path, value) => preview(() => ({text: text(), edits: [value === undefined ? {path, remove: true} : {path, value}]}));

function formsView() {
  const values = draft ? draft.values : file?.values;
  if (!values) return card(title(), {}, quiet(t('The text is not valid YAML. Mend it on the Text tab.', 'Текст не является YAML. Исправьте его на вкладке «Текст».')));
  const properties = schema?.properties ?? {};
  // The frame (name, folder, bus) can be changed only on the gateway itself.
  const names = Object.keys(properties).filter(name => !['version', 'machine', 'data_dir', 'bus', 'firmware'].includes(name));
  const shown = section || names.find(name => name === 'signals' && name in values) || names.find(name => name in values) || names[0];
  return h('.split.listed', null,
    card(t('Sections', 'Разделы'), {}, h('.menu', null, names.map(name =>
      button(name in values ? name : h('small', null, name), () => { section = name; }, {'aria-pressed': String(name === shown), 'data-section': name})))),
    card(shown, {tools: h('small', {lang: 'en'}, properties[shown].description)}, h('div', {key: shown}, form(properties[shown], values[shown] ?? undefined, [shown], edit))));
}

const textView = () => card(t('The machine file', 'Файл машины'), {tools: button(t('Check', 'Проверить'), () => preview(() => ({text: text()})), {id: 'check', class: typed === undefined ? '' : 'primary'})},
  h('textarea', {value: text(), spellcheck: 'false', autocapitalize: 'none', 'aria-label': t('The machine file', 'Файл машины'), oninput: (/** @type {Event} */ e) => { typed = valueOf(e); }}));

/** @param {number} number */
function restore(number) {
  if (unsaved() && !note && !confirm(t('Drop the changes that you have not applied?', 'Отбросить неприменённые изменения?'))) return;
  note = t(`restored version ${number}`, `восстановлена версия ${number}`);
  preview(() => ({restore: number}));
}

const versionsView = () => card(t('Versions', 'Версии'), {},
  versions.length === 0 ? quiet(t('The file has not been changed from here yet.', 'Отсюда файл ещё не менялся.')) : table(
    [t('No.', '№'), t('Time', 'Время'), t('Who', 'Кто'), t('Note', 'Примечание'), t('Outcome', 'Итог'), '#'],
    versions.map(v => [
      v.number, when(Date.parse(v.time)), v.user, v.note, [chip(term(v.outcome), v.outcome === 'rolled_back' ? 'warn' : ''), ' ', v.reason],
      v.digest === file?.digest ? chip(t('in force', 'действует'), 'on') : button(t('Restore…', 'Восстановить…'), () => restore(v.number), {'data-restore': v.number}),
    ])));

const actionsView = () => card(t('Who did what', 'Кто что сделал'), {id: 'actions'}, table(
  [t('Time', 'Время'), t('Who', 'Кто'), t('From', 'Откуда'), t('Action', 'Действие'), t('Details', 'Подробности')],
  actions.map(a => [when(a.time_unix_ms), a.user, a.address, a.action,
    h('.digest', null, a.detail, a.refusal && h('p.warn', null, `${t('Refused', 'Отказ')}: ${phrase(a.refusal)}`))])));

export function view() {
  if (!file) return null;
  /** @type {[string, string, () => import('../dom.js').Child][]} */
  const views = [['forms', t('Forms', 'Формы'), formsView], ['text', t('Text', 'Текст'), textView], ['versions', t('Versions', 'Версии'), versionsView], ['log', t('Log', 'Журнал'), actionsView]];
  const turn = (/** @type {string} */ name) => {
    tab = name;
    if (typed !== undefined) preview(() => ({text: text()}));
    else enter();
  };
  return [
    tabs(views.map(([name, label]) => [name, label]), tab, turn),
    h('div', {key: tab}, views.find(([name]) => name === tab)?.[2]()),
    draft && typed === undefined && h('.pending', null, card(t('Not yet applied', 'Ещё не применено'), {class: 'stack', id: 'change'},
      changeView(draft, note, {applied: discard, discard: () => attempt(title(), discard)}))),
  ];
}
