// `everheap/inspect`: what the command line needs beyond the main interface. docs/cli.md describes it.
export { printable, quote } from './common/text';
export { Inspector } from './inspection/inspector';
