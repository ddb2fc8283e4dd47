/** Calls `use`, and closes the resource afterwards, if there is one. */
export function closing<R extends { close(): void } | undefined, T>(resource: R, use: (resource: R) => T): T {
  try {
    return use(resource);
  } finally {
    resource?.close();
  }
}
