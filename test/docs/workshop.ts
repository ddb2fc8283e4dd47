import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import ts from 'typescript';
import { parse } from './markdown';

export const ROOT = join(__dirname, '../..');

/** What a sample may import, beside everheap and Node's own modules. */
const PACKAGES = ['@types', 'abstract-level', 'express', 'express-rate-limit', 'express-session', 'keyv', 'unstorage'];

const SYNTAX_OF_LANGUAGE = { ts: 'ts', typescript: 'ts', js: 'js', javascript: 'js', mjs: 'js', cjs: 'js' };

/** An argument of the wrong type. With no type arguments, a map's keys are taken for strings. */
const KEY_IS_NO_STRING = 2345;

/** The complaints that something has no declared type, which is how JavaScript is. */
const isAboutMissingType = ({ code }) =>
  (code >= 7000 && code < 8000) || [18046, 2571, KEY_IS_NO_STRING].includes(code);

const COMPILER_OPTIONS = {
  target: 'ES2022',
  lib: ['ES2024', 'ESNext.Disposable'],
  module: 'node16',
  moduleDetection: 'force',
  types: ['node'],
  strict: true,
  allowJs: true,
  checkJs: true,
  skipLibCheck: true,
  rootDir: 'source',
  outDir: 'built',
};

/** A page's blocks of TypeScript and JavaScript. Each is an ES module, unless it only uses `require`. */
export function samplesOf(page, text) {
  return parse(text).blocks.flatMap(({ language, line, code }) => {
    const syntax = SYNTAX_OF_LANGUAGE[language.toLowerCase()];
    const kind = /\brequire\(|^module\.exports\b/m.test(code) && !/^import\b/m.test(code) ? 'c' : 'm';
    return syntax ? [{ page, line, code, syntax, stem: `${page.replace(/\W/g, '-')}-${line}.${kind}` }] : [];
  });
}

/** A temporary project that has everheap installed, with the samples compiled in it as one program. */
export class Workshop {
  folder = mkdtempSync(join(tmpdir(), 'everheap-samples-'));
  program;

  compile(samples) {
    const modules = join(this.folder, 'node_modules');
    mkdirSync(modules);
    // On Windows, anyone may make a junction.
    symlinkSync(ROOT, join(modules, 'everheap'), 'junction');
    for (const name of PACKAGES) symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction');

    mkdirSync(join(this.folder, 'source'));
    for (const sample of samples) writeFileSync(this.sourceOf(sample), sample.code);
    const { options } = ts.convertCompilerOptionsFromJson(COMPILER_OPTIONS, this.folder);
    const files = samples.map((sample) => this.sourceOf(sample));
    this.program = ts.createProgram(files, { ...options, typeRoots: [join(modules, '@types')] });
  }

  /** Throws unless the sample is well typed, and runs to its end in an empty folder. */
  check(sample) {
    const file = this.program.getSourceFile(this.sourceOf(sample));
    const complaints = [...this.program.getSyntacticDiagnostics(file), ...this.program.getSemanticDiagnostics(file)]
      .filter((complaint) => sample.syntax === 'ts' || !isAboutMissingType(complaint))
      .map(({ start, messageText }) => {
        const line = sample.line + 1 + file.getLineAndCharacterOfPosition(start).line;
        return `${sample.page}:${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
      });
    if (complaints.length > 0) throw new Error(complaints.join('\n'));
    this.program.emit(file);
    this.run(sample);
  }

  run({ page, line, stem }) {
    const cwd = mkdtempSync(join(this.folder, 'run-'));
    const options = { cwd, encoding: 'utf8', timeout: 60_000, killSignal: 'SIGKILL' };
    const script = join(this.folder, 'built', `${stem}js`);
    const { status, signal, error, stderr } = spawnSync(process.execPath, [script], options);
    if (status !== 0) throw new Error(`${page}:${line}: ended with ${error?.code ?? signal ?? status}\n${stderr}`);
  }

  sourceOf({ stem, syntax }) {
    return join(this.folder, 'source', stem + syntax);
  }

  remove() {
    rmSync(this.folder, { recursive: true, force: true });
  }
}
