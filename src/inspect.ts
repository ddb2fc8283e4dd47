// `everheap/inspect`: the calls that inspect, compact, upgrade and salvage a heap. docs/cli.md describes them.
export { printable, quote } from './common/text';
export { shapeOf } from './heap/collections';
export { Inspector } from './inspection/inspector';
export type * from './inspection/report-types';
export { compact, type CompactReport, type Pin } from './compact/compact';
export { upgrade, type UpgradeReport } from './compact/upgrade';
export { salvage, type SalvagedName, type SalvageReport } from './salvage/salvage';
export type { Entry } from './structures/descriptor';
export type { Shape } from './structures/kinds';
