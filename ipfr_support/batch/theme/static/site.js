// Only what was written as a formula is typeset, so that a unit named $a_$ stays text.
window.MathJax = {
  startup: {elements: [".math"]},
  tex: {packages: {"[-]": ["html", "require"]}},
  options: {enableMenu: false},  // its other renderers are not in the site
  chtml: {matchFontHeight: false, scale: 1.1, displayAlign: innerWidth > 540 ? "center" : "left"},
};
// A page opened from the disk may not fetch another, which search does for its excerpts.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
else document.documentElement.classList.add("excerpts");
