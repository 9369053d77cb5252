// The order of the site's search results. Sphinx gives most pages that hold a word the same score, and then sorts
// them by name. Here a page scores by how much it says of the query's words, from the WORD_WEIGHTS that conf.py writes.
var Scorer = {
  // Sphinx's own scores serve only to tell apart a name that merely holds the query, as log_prior holds "prior".
  objNameMatch: 1,
  objPartialMatch: -1,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  score([page, , anchor, , score]) {
    if (score < 0) return score;
    const query = new URLSearchParams(window.location.search).get("q");
    const weights = Object.entries(WORD_WEIGHTS[page] ?? {});
    const stemmer = new Stemmer();
    let total = 0;
    for (const word of query.toLowerCase().match(/[\p{L}\p{N}_-]+/gu) ?? []) {
      if (stopwords.has(word)) continue;
      const stem = stemmer.stemWord(word);
      const forms = weights.filter(([form]) => form[0] === word[0] && stemmer.stemWord(form) === stem);
      total += Math.log1p(forms.reduce((sum, [, weight]) => sum + weight, 0));
    }
    // A section or a function of that name comes just before the rest of its page.
    return anchor ? total + 0.001 : total;
  },
};
