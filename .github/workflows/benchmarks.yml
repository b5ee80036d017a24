# Benchmarks each push to main, keeps the results on the branch asv-results, and publishes the
# dashboard to GitHub Pages. Hosted runners vary, so read trends and ratios, not single times.
name: Benchmarks

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: write
  pages: write
  id-token: write

concurrency: benchmarks

jobs:
  dashboard:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -e . asv
      - name: Restore the history
        run: |
          if git show-ref --quiet refs/remotes/origin/asv-results; then
            git worktree add -b asv-results .asv/results origin/asv-results
          else
            git worktree add --orphan -b asv-results .asv/results
          fi
      - name: Benchmark this commit
        run: |
          asv machine --yes
          asv machine --machine github-actions --yes
          python -m benchmarks.dashboard HEAD --all -- --machine github-actions
      - name: Keep the history
        working-directory: .asv/results
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          git add --all
          git diff --cached --quiet || git commit --message "Add results for $GITHUB_SHA"
          git push origin asv-results
      - uses: actions/upload-pages-artifact@v3
        with:
          path: .asv/html
      - id: pages
        uses: actions/deploy-pages@v4
