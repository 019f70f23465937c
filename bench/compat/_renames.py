"""The released names that are spelt differently now. Each table goes from the old spelling to the new one."""

# By the module that holds them today.
RENAMED_NAMES = {
    "bench.analysis.reproduction.tables": {"as_facts": "as_statistics"},
    "bench.base.schema": {
        "CaseFacts": "StoredCase",
        "ResultFacts": "StoredResult",
        "ScoreFacts": "StoredScore",
        "Witness": "SpotCheck",
    },
    "bench.games.game": {"Game": "MaskingGame"},
    "bench.networks.devices": {"device_facts": "describe_device"},
    "bench.results.imported": {"read_sections": "read_result_sets"},
    "bench.results.result_set": {"Section": "ResultSet"},
    "bench.results.stored": {"load_sections": "load_result_sets", "section_of": "result_set_of"},
    "bench.run.cases": {"Examiner": "CaseFinder"},
}

# By their class.
RENAMED_MEMBERS = {
    "bench.analysis.reproduction.scores.Reproduction": {"section": "results"},
    "bench.analysis.sweeps.Sweep": {"sections": "result_sets"},
    "bench.api.loaded.Run": {"sections": "result_sets"},
    "bench.report.figures.tiles.Explained": {"facts": "stored_case"},
    "bench.results.result_set.ResultSet": {"comparable": "matrix"},
    "bench.results.store.Store": {"facts": "read"},
    "bench.results.their_rows.TheirRows": {"section": "results"},
    "bench.run.cases.CaseFinder": {"file": "find_or_store", "is_sealed": "trusts_hashes", "stored": "find_by_hashes"},
    "bench.run.job.Case": {"witness": "spot_check"},
    "bench.run.job.Job": {"examiner": "case_finder", "is_owed": "needs_computing"},
    "bench.run.scoring.Unscored": {"facts": "outcome"},
}

# By module or package. They hold for every public function and method there that has the new argument.
_OF_RESULT_SETS = {"section": "results", "sections": "result_sets"}
RENAMED_ARGUMENTS = {
    "bench.analysis": _OF_RESULT_SETS | {"facts": "study"},
    "bench.api.loaded": _OF_RESULT_SETS,
    "bench.report": _OF_RESULT_SETS | {"facts": "stored"},
    "bench.report.figures.study": {"facts": "study"},
    "bench.results": _OF_RESULT_SETS | {"facts": "fields"},
    "bench.run.job": {"facts": "stored", "witness": "spot_check"},
    "bench.run.scoring": {"facts": "outcome"},
    "bench.study.questionnaire": _OF_RESULT_SETS,
}
