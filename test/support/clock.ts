/** Stops `Date.now` during each test of the suite that calls this. Returns the function that moves it on. */
export function useStoppedClock() {
  const realNow = Date.now;
  let now;
  beforeEach(() => {
    now = realNow();
    Date.now = () => now;
  });
  afterEach(() => {
    Date.now = realNow;
  });
  return (ms) => (now += ms);
}
