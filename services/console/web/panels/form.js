// Forms for any part of the machine file, made from its JSON Schema.
import {h, valueOf} from '../dom.js';
import {button} from '../ui.js';
import {parseNumber, t} from '../words.js';

/**
 * @typedef {(string | number)[]} Path
 * @typedef {{type?: string | string[], anyOf?: Schema[], enum?: any[], properties?: Record<string, Schema>, additionalProperties?: Schema | false,
 *   items?: Schema, description?: string, default?: any, minimum?: number, maximum?: number, writeOnly?: boolean}} Schema
 * @typedef {(path: Path, value: any) => any} Edit an undefined value removes the key
 */

/**
 * The paths of the groups that are open.
 * @type {Set<string>}
 */
const unfolded = new Set();
/**
 * Names being typed for new entries, by path.
 * @type {Map<string, string>}
 */
const newNames = new Map();

/** @param {Schema} schema its fullest form, where it has a short one too */
const full = schema => ({...schema, ...schema.anyOf?.[0]});
const isGroup = (/** @type {Schema} */ schema) => Boolean(schema.properties || schema.additionalProperties);
const isMapping = (/** @type {any} */ value) => value !== null && typeof value === 'object' && !Array.isArray(value);

/**
 * Whether it fits one line: a value, a list of them, or a group that the file writes in short.
 * @param {Schema} schema
 * @param {any} value
 */
const isLine = (schema, value) => isGroup(schema) ? value !== undefined && value !== null && !isMapping(value) : !(schema.items && isGroup(full(schema.items)));

/** @param {any} value @returns {string} */
function spelled(value) {
  if (Array.isArray(value)) return value.map(item => Array.isArray(item) ? `[${spelled(item)}]` : spelled(item)).join(', ');
  return isMapping(value) ? Object.entries(value).map(([key, item]) => isMapping(item) ? key : `${key}: ${spelled(item)}`).join(', ') : String(value ?? '');
}

/**
 * What does not fit the type is sent as text, for the gateway's check to explain.
 * @param {Schema} schema
 * @param {string} text
 * @returns {any}
 */
function parsed(schema, text) {
  if (schema.items) {
    const items = full(schema.items);
    const parts = items.items ? text.match(/(?<=\[)[^[\]]*(?=\])/g) : text.replace(/^\[|\]$/g, '').split(',');
    return parts?.map(part => parsed(items, part.trim())) ?? text;
  }
  if (schema.type === 'boolean') return text === 'true';
  if (schema.enum) return schema.enum.find(option => String(option) === text) ?? text;
  return schema.type === 'string' || Number.isNaN(parseNumber(text)) ? text : parseNumber(text);
}

/** @param {string} name @param {Schema} schema @param {any} value @param {Path} path @param {Edit} edit */
function line(name, schema, value, path, edit) {
  const text = spelled(value);
  const options = schema.enum?.map(String) ?? (schema.type === 'boolean' ? ['true', 'false'] : undefined);
  const props = {
    value: text, 'data-path': path.join('.'),
    onchange: (/** @type {Event} */ event) => edit(path, valueOf(event).trim() === '' ? undefined : parsed(schema, valueOf(event).trim())),
  };
  const limits = [schema.minimum, schema.maximum].every(limit => limit !== undefined) ? ` ${schema.minimum}…${schema.maximum}` : '';
  return h('label.setting', {class: value === undefined ? 'unset' : '', key: path.join('.')}, h('span', null, name),
    options ? h('select', props, h('option', {value: ''}, schema.default === undefined ? '' : `(${schema.default})`), [...new Set([...options, text])].filter(Boolean).map(o => h('option', {value: o}, o)))
      : h('input', {...props, placeholder: spelled(schema.default), type: schema.writeOnly ? 'password' : 'text', autocomplete: 'off', autocapitalize: 'none', spellcheck: 'false'}),
    h('small', {lang: 'en'}, (schema.description ?? '') + limits));
}

/** @param {string} name @param {Schema} given @param {any} value @param {Path} path @param {Edit} edit @returns {import('../dom.js').Child} */
function entry(name, given, value, path, edit) {
  const schema = full(given);
  if (isLine(schema, value)) return line(name, schema, value, path, edit);
  const id = path.join('.');
  const open = unfolded.has(id);
  const fold = (/** @type {Event} */ event) => { event.preventDefault(); if (!unfolded.delete(id)) unfolded.add(id); };
  const gist = schema.description ?? (isMapping(value) ? spelled(Object.fromEntries(Object.entries(value).filter(([key, item]) => key !== 'password_hash' && typeof item !== 'object').slice(0, 4))) : '');
  return h('details', {open, key: id, class: value === undefined ? 'unset' : ''},
    h('summary', {onclick: fold, 'data-path': id}, h('b', null, name), h('small', null, gist)),
    open && h('div', null, form(schema, value, path, edit),
      value !== undefined && h('.adding', null, button(`${t('Remove', 'Удалить')} ${name}`, () => edit(path, undefined)))));
}

/** @param {Schema} given @param {any} value @param {Path} path @param {Edit} edit @returns {import('../dom.js').Child} */
export function form(given, value, path, edit) {
  const schema = full(given);
  const add = (/** @type {string | number} */ key, /** @type {any} */ blank) => { unfolded.add([...path, key].join('.')); edit([...path, key], blank); };
  if (schema.properties) return Object.entries(schema.properties).map(([key, inner]) => entry(key, inner, value?.[key], [...path, key], edit));
  if (schema.items) {
    const {items} = schema;
    /** @type {any[]} */
    const list = Array.isArray(value) ? value : [];
    return [list.map((item, i) => entry(spelled(item?.name ?? i + 1), items, item, [...path, i], edit)),
      h('.adding', null, button(t('Add one', 'Добавить'), () => add(list.length, {})))];
  }
  const inner = schema.additionalProperties || {};
  const id = path.join('.');
  const typed = newNames.get(id) ?? '';
  return [
    Object.entries(isMapping(value) ? value : {}).map(([key, item]) => entry(key, inner, item, [...path, key], edit)),
    h('.toolbar.adding', {key: 'adding'},
      h('input', {value: typed, placeholder: t('New name', 'Новое имя'), 'aria-label': t('New name', 'Новое имя'), oninput: (/** @type {Event} */ e) => newNames.set(id, valueOf(e))}),
      button(t('Add', 'Добавить'), () => { newNames.delete(id); add(typed.trim(), isGroup(full(inner)) ? {} : ''); }, {disabled: !typed.trim() || Object.hasOwn(value ?? {}, typed.trim())})),
  ];
}
