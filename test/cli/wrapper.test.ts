import { expect } from 'chai';
import { pairsOf, read } from './reading';

describe('JSON inside a wrapper', () => {
  const users = [{ id: 1 }, { id: 2 }, { id: 3 }];
  const byId = users.map((user) => [user.id, user]);
  const wrapper = JSON.stringify({ meta: { users: [[{}], 'x'] }, data: { users, next: null } }, null, 1);
  const hintFor = (json, options = {}) => read(JSON.stringify(json), options).reader.hints()[0];

  it('is read as if it were the whole input', () => {
    expect(pairsOf(wrapper, { at: 'data.users', key: 'id' })).to.deep.equal(byId);
    expect(pairsOf('{"a":{"x":1,"y":2},"b":3}', { at: 'a' }).join()).to.equal('x,1,y,2');
    expect(pairsOf('{"a":[{"key":1,"value":2}]}', { at: 'a' })).to.deep.equal([[1, 2]]);
    expect(pairsOf('{"a":{"b.c":{"id":1}}}', { at: 'a.b.c', key: 'id' })).to.deep.equal([byId[0]]);
    const pages = users.map((user) => JSON.stringify({ users: [user] })).join('\n');
    expect(pairsOf(pages, { at: 'users', key: 'id' })).to.deep.equal(byId);
  });

  it('is refused, with the cause, where the path leads nowhere or the rest is no JSON', () => {
    expect(() => pairsOf(wrapper, { at: 'data.usres' })).to.throw(/no field "data.usres".*Did you mean "data.users"/);
    expect(() => pairsOf(wrapper, { at: 'x' })).to.throw('It has "meta", "data"');
    expect(() => pairsOf(wrapper, { at: 'data.next' })).to.throw('"data.next" is neither an array nor an object');
    expect(() => pairsOf('[]', { at: 'a' })).to.throw('this is an array');
    expect(() => pairsOf('// note\n{"a":[]}', { at: 'a' })).to.throw('JSON has no comments');
    expect(() => pairsOf('{"a":[],\n"b":[1,]}', { at: 'a' })).to.throw('no comma may come before ] (found on line 2)');
    expect(() => pairsOf(`{"b":${'['.repeat(100_000)}`, { at: 'a' }, 1000)).to.throw('nested more than');
  });

  it('is one entry without --at, and the hint names the path', () => {
    expect(pairsOf(JSON.stringify({ users }))).to.deep.equal([['users', users]]);
    expect(hintFor({ users })).to.match(/the 3 records in "users" are all in one entry.*--at users,/);
    expect(hintFor({ ok: true, data: { 'all users': users } })).to.include('--at "data.all users"');
    expect(hintFor({ id: 'export', users }, { key: 'id' })).to.include('--at users');
    expect(hintFor({ users: { ...Array(10).fill({}) } })).to.include('--at users');
    expect(() => hintFor({ users }, { key: 'id' })).to.throw(/no field "id".*add --at users/);
  });

  it('gets no hint where the entries are what was meant', () => {
    expect(hintFor({ ada: { home: {}, work: {} }, primes: [2, 3, 5, 7] })).to.equal(undefined);
    expect(hintFor({ ...Array(11).fill(Array(20).fill({})) })).to.equal(undefined);
    expect(hintFor({ users }, { at: 'users', key: 'id' })).to.equal(undefined);
  });
});
