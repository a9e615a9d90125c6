// A change to the machine file, from its preview to its outcome. Settings and calibration share it.
import {attempt, request, session, tell} from '../api.js';
import {h} from '../dom.js';
import {controller, describeMachine, isOld} from '../live.js';
import {button, diff, field, quiet} from '../ui.js';
import {t} from '../words.js';

/**
 * @typedef {{line: number, key: string, message: string}} Problem
 * @typedef {{text: string, base: string, values: any, problems: Problem[] | null, diff: string, restarts: string[] | null}} Preview
 */

const change = {note: '', force: false, applying: false};

/** @param {Preview} preview @param {string} note @param {() => any} done */
const apply = (preview, note, done) => attempt(t('Apply', 'Применить'), async () => {
  change.applying = true;
  try {
    /** @type {{version: number, restarted: string[] | null, warnings: string[] | null}} */
    const result = await request('settings/apply', {clock_ms: session.clockMS, base: preview.base, text: preview.text, note: change.note || note, force: change.force});
    Object.assign(change, {note: '', force: false});
    const restarted = result.restarted?.length ? [`${t('Restarted', 'Перезапущены')}: ${result.restarted.join(', ')}`] : [];
    tell(t(`Applied as version ${result.version}`, `Применено как версия ${result.version}`), [...restarted, ...result.warnings ?? []], true);
    await done();
    await describeMachine();
  } finally {
    change.applying = false;
  }
});

/**
 * @param {Preview} preview @param {string} note for the version, unless the user writes one
 * @param {{applied: () => any, discard: () => any}} after
 */
export function changeView(preview, note, {applied, discard}) {
  const problems = preview.problems ?? [];
  const armed = !isOld('controller') && controller()?.armed;
  return [
    problems.map(p => h('.reason.bad', null, p.line > 0 && h('b', null, `${t('Line', 'Строка')} ${p.line}: `), p.key && `${p.key}: `, p.message)),
    preview.diff ? diff(preview.diff) : quiet(t('The file would not change.', 'Файл не изменится.')),
    Boolean(preview.restarts?.length) && h('p', null, t('Will restart: ', 'Будут перезапущены: '), h('b', null, preview.restarts?.join(', '))),
    armed && h('p.warn', null, t('Disarm the machine to apply this.', 'Чтобы применить, снимите машину со взвода.')),
    h('.toolbar', null,
      field(t('Note for the history', 'Примечание для истории'), change.note, text => { change.note = text; }, {placeholder: note, size: 32, maxlength: 200}),
      button(change.applying ? t('Applying…', 'Применяется…') : t('Apply', 'Применить'), () => apply(preview, note, applied),
        {id: 'apply', class: 'primary', disabled: change.applying || armed || problems.length > 0 || !preview.diff}),
      button(t('Discard', 'Отменить'), discard, {disabled: change.applying})),
    h('label.toolbar', null, h('input', {type: 'checkbox', checked: change.force, onchange: () => { change.force = !change.force; }}),
      h('small', null, t('Keep the change even if a device then falls silent', 'Не откатывать, даже если устройство перестанет отвечать'))),
  ];
}
