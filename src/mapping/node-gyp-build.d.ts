declare module 'node-gyp-build' {
  export default function load(packageFolder: string): unknown;
}
