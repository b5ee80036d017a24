"""Ranking methods on each problem and over all of them, at equal N and at equal cost."""

from fpfbench.analysis.leaderboard.board import Board, By, Column, Place, Stores
from fpfbench.analysis.leaderboard.contests import OVERALL
from fpfbench.analysis.leaderboard.long_form import leaderboard

__all__ = ["OVERALL", "Board", "By", "Column", "Place", "Stores", "leaderboard"]
