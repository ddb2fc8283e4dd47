// What writer.cjs stores, and job.cjs expects.
const COUNT = 3000;

function user(n) {
  return {
    name: `usér ${n} 🙂`,
    score: n / 7,
    id: 2n ** 60n + BigInt(n),
    seen: new Date(n * 1000),
    tags: new Set([n]),
  };
}

module.exports = { COUNT, user };
