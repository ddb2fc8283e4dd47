import { expect } from 'chai';
import fc from 'fast-check';
import { read, utf16 } from './reading';

const readTable = (input, options = {}, size = 64) => read(input, { format: 'csv', key: 'id', ...options }, size);
const rowsOf = (...args) => readTable(...args).entries.map(({ value }) => value);

const saved = (table, delimiter, newline, mustQuote = /["\r\n,;\t]/) =>
  table
    .map((row) => row.map((cell) => (mustQuote.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(delimiter))
    .join(newline) + newline;

describe('CSV for an import', () => {
  const table = [
    ['name', 'ID', 'note'],
    ['Zoë', '007', 'one\ntwo, "three"; four\t😀'],
    ['', '1e3', 'kept\r\nas it is\r'],
    [' Bob ', '=1+1', ''],
  ];
  const expected = table.slice(1).map(([name, ID, note]) => ({ key: ID, value: { name, ID, note } }));
  const savings = {
    clean: (text) => text,
    'a byte-order mark': (text) => `\ufeff${text}`,
    'UTF-16LE': (text) => utf16(`\ufeff${text}`),
    'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
    'no last line break': (text, _, end) => text.slice(0, -end.length),
    'a sep= line': (text, delimiter, end) => `\ufeffsep=${delimiter}${end}${text}`,
    'a title': (text, _, end) => `Agents, by id${end}${text}`,
    'a padded title': (text, between, end) => `Id${between}${between}${end}${between}${between}${end}${text}`,
    'notes above': (text, between, end) => `From${between}1${end}To${between}2${between}3${end}${end}${text}`,
    'empty rows': (text, between, end) => `${end}${text}${end}${between}${between}${end} ${end}`,
    'two files joined': (text, between, end) => `${text}\ufeff${table[0].join(between)}${end}`,
  };

  for (const [name, save] of Object.entries(savings)) {
    it(`gives the same strings with ${name}, whatever the delimiter, the line ends and the quoting`, () => {
      for (const delimiter of [',', ';', '\t']) {
        for (const end of ['\n', '\r\n', '\r']) {
          for (const mustQuote of [undefined, /^/]) {
            const input = save(saved(table, delimiter, end, mustQuote), delimiter, end);
            expect(readTable(input).entries, JSON.stringify(String(input))).to.deep.equal(expected);
          }
        }
      }
    });
  }

  it('brings back any cells, wherever the chunks end', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a0 ",;\t\r\né😀\ufeff') });
    const property = fc.property(
      fc.array(fc.tuple(cell, cell)),
      fc.constantFrom(',', ';', '\t'),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.integer({ min: 12, max: 60 }),
      (cells, delimiter, end, size) => {
        const rows = cells.map(([a, b], id) => ({ a, id: `${id}`, b }));
        const text = saved([['a', 'id', 'b'], ...rows.map(Object.values)], delimiter, end);
        expect(rowsOf(text, {}, size)).to.deep.equal(rows);
      },
    );
    fc.assert(property, { numRuns: 500 });
  });

  it('takes what people and programs leave in a table', () => {
    expect(rowsOf('id,size\n1,5" nail\r\n2\r\r\n')).to.deep.equal([
      { id: '1', size: '5" nail' },
      { id: '2', size: '' },
    ]);
    expect(rowsOf(' id , name ,,\n1,a,,')).to.deep.equal([{ id: '1', name: 'a' }]);
    expect(rowsOf('id,name\n1,a,\n')).to.deep.equal([{ id: '1', name: 'a' }]);
    expect(rowsOf(',id,,name\n0,1,,a')).to.deep.equal([{ '': '0', id: '1', name: 'a' }]);
    expect(rowsOf('id;price, EUR\n1;2,50')).to.deep.equal([{ id: '1', 'price, EUR': '2,50' }]);
    expect(rowsOf('Words\nid\na;b\nid')).to.deep.equal([{ id: 'a;b' }, { id: 'id' }]);
    expect(rowsOf('sep=|\nid|name\n1|a,b')).to.deep.equal([{ id: '1', name: 'a,b' }]);
    expect(Object.keys(rowsOf('id,__proto__\n1,x')[0])).to.deep.equal(['id', '__proto__']);
    expect(rowsOf('id;fields\nusers;a,id,b')).to.deep.equal([{ id: 'users', fields: 'a,id,b' }]);
    expect(rowsOf('id,state\n1,ID')).to.deep.equal([{ id: '1', state: 'ID' }]);
    expect(rowsOf('id,size (")\r1,5\r')).to.deep.equal([{ id: '1', 'size (")': '5' }]);
    expect(rowsOf('sep=;\nid;n\n1;a\n\nsep=;\nid;n\n2;b\n').map(({ id }) => id)).to.deep.equal(['1', '2']);
    expect(readTable('ID,id\n1,2').entries[0].key).to.equal('2');
    for (const text of ['', '\ufeff\r\n', ',,\n', 'id,name\n']) expect(rowsOf(text)).to.deep.equal([]);
  });

  it('says which rows it has left out', () => {
    const { reader } = readTable('sep=,\nUsers\n\nid,name\n1,a\nid,name\n2,b\n');
    expect(reader.omissions()).to.deep.equal(['1 row above the header', '1 repeat of the header']);
  });

  it('points to rows that are short, and to keys with spaces around them', () => {
    expect(readTable('id,name\n1,a\n2,\n').reader.hints()).to.deep.equal([]);
    expect(readTable('id,name\n1,a\n 2,b\n3\nEnd of the report\n').reader.hints()).to.deep.equal([
      '2 imported rows had fewer cells than the header. Look at line 4',
      '1 imported row had a key that begins or ends with a space. Look at line 3',
    ]);
  });

  it('reads files that were joined, each with a byte-order mark and a header', () => {
    const joined = '\ufeff"id","name"\n"1","a"\n\ufeff"id","name"\n"2","b"\n';
    expect(rowsOf(joined)).to.deep.equal([
      { id: '1', name: 'a' },
      { id: '2', name: 'b' },
    ]);
  });

  it('reads the delimiter and the encoding that the user names', () => {
    expect(rowsOf('id,a;b\n1,2;3', { delimiter: ',' })).to.deep.equal([{ id: '1', 'a;b': '2;3' }]);
    const legacy = Buffer.from('id,name\n1,caf\xe9 \x80', 'latin1');
    expect(rowsOf(legacy, { encoding: 'windows-1252' })).to.deep.equal([{ id: '1', name: 'café €' }]);
    expect(() => rowsOf(legacy)).to.throw(/line 2: the bytes are not valid UTF-8.*--encoding/);
    expect(() => rowsOf(Buffer.from('Kunden\n\nID;Stra\xdfe\n1;x\n', 'latin1'))).to.throw('line 3: the bytes are not');
    const cut = Buffer.from('id\n\x93\xfa\n\x93', 'latin1');
    expect(() => rowsOf(cut, { encoding: 'shift_jis' })).to.throw('line 3: the bytes are not valid shift_jis');
  });

  for (const [text, message, options] of [
    ['id,a\n1,"x\ny"\n\n2,x,y', 'line 5: the row has too many cells: it has 3, and the header has 2'],
    ['id,a,b\n1,x,\n2,Smith, John,', 'line 3: the row has too many cells'],
    ['id,a,,\n1,x,,y', 'line 2: the row has too many cells'],
    ['Title\nid,a,b,a\n1,2,3,4', 'line 2: columns 2 and 4 have the same name, "a"'],
    ['id,,,a\n1,x,y,z', 'line 2: the row has cells in two columns that have no name'],
    ['id,a\n1,x\n ,y', 'line 3: the row has no key in the column "id"'],
    ['id,a\n1,x\n2,"open\n3,y', 'line 3: a cell begins with a quote that is never closed'],
    ['id,a\n1,"open\n2,"y"\n3,z', 'line 2: a cell goes on after its closing quote'],
    ['id,a;b\n1,2;3', 'line 1: the delimiter is ambiguous, since "," and ";" both fit'],
    ['code,kind\n1,pin\n2,id\n3,pin', 'line 3: the header is ambiguous'],
    ['code,name\nen,\nid,Indonesian\nfr,French', 'line 3: the header is ambiguous: "id" is on this line, but'],
    ['code,name\nen,"a\nb"\nid,Indonesian\nfr,French', 'line 4: the header is ambiguous'],
    ['Sorted by,ID\n\nID,Name\n1,Ada', 'line 1: the header is ambiguous: "id" is on this line, and on line 3'],
    ['By,ID\nID;Name\n1;Ada', 'line 1: the header is ambiguous: "id" is on this line, and on line 2'],
    ['id,name\n1,Ada\nname,id\nBob,2', 'line 3: the header comes again, with its columns in another order'],
    ['Id,ID\n1,2', 'line 1: --key "id" is ambiguous'],
    ['Title\nuid;name\n1;a', 'line 2: no row near the top is a header with the column "id". Did you mean "uid"?'],
    ['code;name\n1;a', 'The columns seem to be "code", "name"'],
    ['id,name\n1,a', 'line 1: name the column of the keys with --key', { key: undefined }],
    ['PK\x03\x04', 'line 1: the file is a workbook'],
  ]) {
    it(`refuses a table with the cause and the line: ${message}`, () => {
      for (const end of ['\n', '\r\n', '\r']) {
        for (const size of [16, 1000])
          expect(() => rowsOf(text.replaceAll('\n', end), options, size)).to.throw(message);
      }
    });
  }

  it('refuses line ends that would join rows into one', () => {
    for (const text of ['sep=;\r\nid;name\r1;Ada\r2;Bob\r', 'id;name\r1;Ada\n2;Bob']) {
      expect(() => rowsOf(text)).to.throw('line 2: some lines end in CR and others in LF or CRLF');
    }
  });

  it('does not read to the end of a large file for a quote that is never closed', () => {
    const text = `id,a\n1,x\n2,"open\n${'3,some text\n'.repeat(3_500_000)}`;
    expect(() => rowsOf(text, { delimiter: ',' }, 65_536)).to.throw('line 3: this row is longer than 32 MiB');
  });
});
