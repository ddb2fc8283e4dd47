// `everheap/inspect`: what the command line needs beyond the main interface. docs/cli.md describes it.
export { printable, quote } from './common/text';
export { shapeOf } from './heap/collections';
export { Inspector } from './inspection/inspector';
export type * from './inspection/report-types';
export { compact, type CompactReport, type Pin } from './compact/compact';
export { salvage, type SalvagedName, type SalvageReport } from './salvage/salvage';
export type { Entry } from './structures/descriptor';
export type { Shape } from './structures/kinds';
