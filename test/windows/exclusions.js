// The tests that should pass on Windows, and cannot under wine. A title is a pattern for a test's full title.
const EXCLUSIONS = [];

module.exports = { EXCLUSIONS };
