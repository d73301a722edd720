"""The master over pair cuts, with second-order steps: for problems of moderate size."""
