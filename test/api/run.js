// `npm run api` writes a report of each entry point's interface to reports/. `npm run api:check` fails if one differs.
// Both fail on a public name with no doc comment, and on a type that is public only because a public name mentions it.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { exports: entryPoints, name: packageName } = require('../../package.json');
const { root, cache, installMissing } = require('../../scripts/tools');

installMissing(__dirname);
const { CompilerState, Extractor, ExtractorConfig } = require('@microsoft/api-extractor');

const REPORTS = path.join(__dirname, 'reports');
const DRAFTS = path.join(cache, 'api');

function configFor(subpath, types) {
  return ExtractorConfig.prepare({
    packageJsonFullPath: path.join(root, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: path.join(root, types),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: { compilerOptions: require('../../tsconfig.json').compilerOptions, files: [types] },
      },
      apiReport: {
        enabled: true,
        reportFileName: path.posix.join(packageName, subpath).replace('/', '-'),
        reportFolder: REPORTS,
        reportTempFolder: DRAFTS,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: {
          default: { logLevel: 'error' },
          'ae-undocumented': { logLevel: 'error' },
          // All that is exported is public, and comments are plain text.
          'ae-missing-release-tag': { logLevel: 'none' },
        },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
}

function exportedNames({ program }, file) {
  const checker = program.getTypeChecker();
  return checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map(({ name }) => name);
}

const configs = Object.entries(entryPoints)
  .filter(([, { types }]) => types)
  .map(([subpath, { types }]) => configFor(subpath, types));
const files = configs.map((config) => config.mainEntryPointFilePath);
const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: files });
const mainNames = exportedNames(compilerState, path.join(root, entryPoints['.'].types));

function report(message) {
  message.handled = true;
  // An entry point may mention what the main one exports.
  const forgotten = message.messageId === 'ae-forgotten-export' && /"(\w+)"/.exec(message.text)[1];
  if (mainNames.includes(forgotten) || message.logLevel !== 'error') return;
  console.error(message.formatMessageWithLocation(root));
  process.exitCode = 1;
}

const isCheck = process.argv.includes('--check');
for (const folder of [REPORTS, DRAFTS]) fs.mkdirSync(folder, { recursive: true });
for (const config of configs) {
  const result = Extractor.invoke(config, { compilerState, localBuild: !isCheck, messageCallback: report });
  const [{ fileName }] = config.reportConfigs;
  const verdict = !result.apiReportChanged
    ? 'matches'
    : isCheck
      ? 'differs. If that is meant, `npm run api`'
      : 'written';
  console.log(`${path.relative(root, REPORTS)}/${fileName}: ${verdict}`);
  if (result.apiReportChanged && isCheck) {
    spawnSync('diff', ['-uN', path.join(REPORTS, fileName), path.join(DRAFTS, fileName)], { stdio: 'inherit' });
    process.exitCode = 1;
  }
}
