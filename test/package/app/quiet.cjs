try {
  require('everheap');
} catch (error) {
  console.log(error.code, error.message);
}
