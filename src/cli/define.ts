import { InvalidArgumentError, type Command } from 'commander';

/** Adds a command whose help ends with examples. */
export function define(program: Command, name: string, summary: string, ...examples: string[]): Command {
  const heading = examples.length > 1 ? 'Examples' : 'Example';
  return program
    .command(name)
    .description(summary)
    .addHelpText('after', `\n${heading}:\n${examples.map((example) => `  ${example}`).join('\n')}`);
}

/** Reads the argument of an option that counts something. */
export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 0 or more.');
  return Number(text);
}

export function positiveNumber(text: string): number {
  if (!/^0*[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(text);
}
