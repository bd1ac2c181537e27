"""The one pass over order events, which ratios, quoted time, the checks, screening and replay share.

A shard's day is cut into stretches. Each begins with a checkpoint: the orders that are open, written as entries. So a
stretch is worked out from its checkpoint and its own events, and new or late data is only followed from the
checkpoint before it.

| Module | Job |
|---|---|
| `tables` | Events as Arrow tables of integers, and their files |
| `source` | A shard's stored events, in order |
| `following`, `lanes` | What each event did to its order, and to the best prices |
| `outputs`, `marks`, `conduct` | The few events that the checks and the abuse detectors look at |
| `passing` | Bringing a day's stretches up to date |
| `reading`, `log`, `records` | Answers from the stretches, right even where the pass is behind |

NumPy and Arrow take long to import, so other packages import these modules late.
"""
