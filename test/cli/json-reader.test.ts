import { expect } from 'chai';
import { entriesOf, pairsOf, utf16 } from './reading';

describe('JSON for an import', () => {
  const pairs = [
    ['zoë', { says: '😀😀😀 日本' }],
    ['b', [1, null]],
  ];
  const rows = pairs.map(([key, value]) => ({ key, value }));
  const forms = {
    'JSON Lines': rows.map((row) => `${JSON.stringify(row)}\n`).join(''),
    'rows with sorted fields': rows.map((row) => `${JSON.stringify({ expires: null, ...row })}\n`).join(''),
    'indented rows': rows.map((row) => `${JSON.stringify(row, null, 2)}\n`).join(''),
    'an array': `${JSON.stringify(rows, null, 2)}\n`,
    'one object': `${JSON.stringify(Object.fromEntries(pairs), null, 2)}\n`,
  };
  const savings = {
    clean: (text) => text,
    'byte-order marks': (text) => `\ufeff${text.replaceAll('\n', '\n\ufeff')}`,
    'UTF-16LE': (text) => utf16(`\ufeff${text}`),
    'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
    'UTF-16LE, unmarked': (text) => utf16(text),
    'UTF-16BE, unmarked': (text) => utf16(text).swap16(),
    CRLF: (text) => text.replaceAll('\n', '\r\n'),
    'blank lines': (text) => `\n${text.replaceAll('\n', '\n \n')}`,
    'no last newline': (text) => text.trimEnd(),
  };

  for (const [form, text] of Object.entries(forms)) {
    it(`is the same as ${form}, however it was saved`, () => {
      for (const [name, save] of Object.entries(savings)) {
        for (const size of [4, 5, 7, 1000]) expect(pairsOf(save(text), {}, size), name).to.deep.equal(pairs);
      }
    });
  }

  it('may be empty', () => {
    for (const text of ['', '\n', '\ufeff', '[]', '{}']) expect(pairsOf(text)).to.deep.equal([]);
  });

  it('tells one row from one object', () => {
    expect(pairsOf('{"value":2,"key":1}')).to.deep.equal([[1, 2]]);
    expect(pairsOf('{"value":2}')).to.deep.equal([['value', 2]]);
    expect(pairsOf('{"value":1,"a":2,"key":3,"__proto__":4}').join()).to.equal('value,1,a,2,key,3,__proto__,4');
    expect(pairsOf('{"key":1,"value":2}', { form: 'object' }).join()).to.equal('key,1,value,2');
    expect(() => pairsOf('{"key":1,"valeu":2}')).to.throw(/line 1: the row has no "value".*--form object/);
    expect(() => pairsOf('{"a":1}', { form: 'rows' })).to.throw('the row has no "key"');
  });

  it('takes whole records under a field, and reads no tags in them', () => {
    const records = '{"id":7,"x":{"$everheap":"undefined"}}\n{"id":12345678901234567890}';
    const expected = [
      [7, { id: 7, x: { $everheap: 'undefined' } }],
      [12345678901234567890n, { id: 12345678901234567890n }],
    ];
    expect(pairsOf(`${records}\n`, { key: 'id' }, 1000)).to.deep.equal(expected);
    expect(pairsOf(`[${records.replace('\n', ',')}]`, { key: 'id' })).to.deep.equal(expected);
    expect(() => pairsOf(records, { key: 'x' })).to.throw('line 1: the field "x" must be a string');
    expect(() => pairsOf(records, { key: 'ID' })).to.throw('no field "ID", but has "id", "x"');
    expect(() => pairsOf(records)).to.throw(/line 1: .*--key FIELD/);
  });

  it('takes an expiry in ms or as a time with its zone, and guesses at no other', () => {
    const expiry = (json) => entriesOf(`{"key":1,"value":1,"expires":${json}}`)[0].expires;
    expect(expiry('"4102444800000"')).to.equal(4102444800000);
    expect(expiry('4102444800000.5')).to.equal(4102444800000.5);
    expect(expiry('"2100-01-01T02:00:00+02:00"')).to.equal(4102444800000);
    for (const json of [
      '"2100-01-01T00:00:00"',
      '"01/02/2100"',
      '"2100-02-30T00:00Z"',
      '"2100-13-01T00:00Z"',
      'true',
    ]) {
      expect(() => expiry(json), json).to.throw('"expires" must be');
    }
  });

  const good = '{"key":"a","value":1}';
  for (const [third, message] of [
    ['{"key":"c","value":', 'expected a comma or }'],
    ['{"key":"c","value":"open', 'a string is not closed'],
    ['{"key":"c","value":"C:\\data"}', 'unknown escape'],
    ['{"key":"c","value":NaN}', 'expected a value, found "NaN". JSON has no such number'],
    ['{"key":"c","value":1,}', 'no comma may come before }'],
    ['{"key":"c","value":1e999}', 'too large for a double'],
    ['// note', 'JSON has no comments'],
    ['{"key":"c"}', 'no "value"'],
    ['{"key":"c","value":1,"ttl":5}', 'unknown field "ttl"'],
    ['{"key":null,"value":1}', 'the key must be'],
    ['"c"', 'a row must be an object'],
    [`{"key":"c","value":${'['.repeat(100_000)}`, 'nested more than 1,000'],
  ]) {
    it(`names the line of a bad row: ${message}`, () => {
      for (const end of ['\n', '\r\n', '\r']) {
        const text = [good, '', third, good].join(end);
        for (const size of [5, 1e6])
          expect(() => pairsOf(text, {}, size)).to.throw(new RegExp(`^in, line 3: .*${message}`));
      }
    });
  }

  it('names the line of bytes that are not text', () => {
    const text = (bad) => `[${good},\n{"key":"b",\n"value":"${bad}"},\n${good}]`;
    for (const size of [4, 9, 1000]) {
      expect(() => pairsOf(Buffer.from(text('café'), 'latin1'), {}, size)).to.throw(
        'line 3: the bytes are not valid UTF-8',
      );
      expect(() => pairsOf(utf16(text('\ud83d')), {}, size)).to.throw('line 3: the bytes are not valid UTF-16');
    }
    expect(() => pairsOf(Buffer.from(`${good}\né`).subarray(0, -1))).to.throw('line 2: the bytes are not valid UTF-8');
    expect(() => pairsOf(Buffer.from('fffe00007b000000', 'hex'))).to.throw('UTF-32');
  });
});
