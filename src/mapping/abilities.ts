const isWindows = process.platform === 'win32';

/** What the system allows for a file that is in use. The layers above ask this, and never for the system's name. */
export const abilities = {
  /** A mapping may be longer than its file, which then grows into it. */
  mapsPastEnd: !isWindows,
  /** A private mapping shows later changes of its file, in the pages that it has not changed itself. */
  privateMappingsFollowFile: process.platform !== 'darwin',
  shortensMappedFiles: !isWindows,
  /** A file may be renamed over one that is open, and a name is free as soon as its file is removed. */
  replacesOpenFiles: !isWindows,
};
