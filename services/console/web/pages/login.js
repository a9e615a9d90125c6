import {refusalText, request} from '../api.js';
import {h} from '../dom.js';
import {dial} from '../live.js';
import {capital, phrase} from '../phrases.js';
import {card, field} from '../ui.js';
import {t} from '../words.js';

const form = {name: '', password: '', problem: ''};

/** @param {Event} event */
async function logIn(event) {
  event.preventDefault();
  const {name, password} = form;
  form.password = form.problem = '';
  try {
    await request('login', {name, password});
    await dial();
  } catch (error) {
    form.problem = refusalText(error);
  }
}

export const view = () => h('form.login', {onsubmit: logIn}, card(t('Log in', 'Вход'), {class: 'stack'},
  field(t('Name', 'Имя'), form.name, text => { form.name = text; }, {id: 'name', autocomplete: 'username', autocapitalize: 'none', required: true}),
  field(t('Password', 'Пароль'), form.password, text => { form.password = text; }, {id: 'password', type: 'password', autocomplete: 'current-password', required: true}),
  form.problem && h('p.bad', {role: 'alert'}, capital(phrase(form.problem))),
  h('button.primary', {type: 'submit'}, t('Log in', 'Войти'))));
