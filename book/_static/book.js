// Replace the picture of each figure that has sliders with its chart.
async function showCharts() {
  for (const script of document.querySelectorAll('script[type*="vegalite"]')) {
    const picture = script.parentElement.querySelector("img");
    const chart = Object.assign(document.createElement("div"), { className: "movable" });
    script.after(chart);
    await vegaEmbed(chart, JSON.parse(script.text), { actions: false, renderer: "svg" });
    chart.querySelector("svg").setAttribute("aria-label", picture.alt);
    picture.classList.add("stand-in");
  }
}

// Mark each formula or table that is wider than its box, so that book.css can say that it scrolls.
function watchWidths() {
  const boxes = "article :is(mjx-container[display], .pst-scrollable-table-container)";
  const observer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const box = target.closest("div.math") ?? target;
      box.classList.toggle("scrolls", target.scrollWidth > target.clientWidth + 2);
    }
  });
  document.querySelectorAll(boxes).forEach((box) => observer.observe(box));
}

window.pageReady = new Promise((loaded) => addEventListener("load", loaded)).then(async () => {
  await showCharts();
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  watchWidths();
});
