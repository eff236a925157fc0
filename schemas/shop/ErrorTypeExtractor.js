// Names the shop's errors by what its developers would have to fix. Returning nothing keeps the keyword.
module.exports = function extractErrorType(error, event) {
  if (error.keyword === 'required') return `missing_${error.params.missingProperty}`;
  if (event.name === 'order_placed' && error.dataPath.startsWith('.attributes')) return 'bad_order';
  return undefined;
};
