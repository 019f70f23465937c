"""The reviewer's page: a row for each figure and table of the paper, with what was reproduced."""
