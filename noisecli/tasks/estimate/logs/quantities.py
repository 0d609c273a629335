"""The results that say when each sample was, by the log's own clock."""

from noisecli.runner.task import Quantity

LOG_TIMES = {
    "log_time": Quantity("the sample's time in the numbers of the log's time column", ("time",)),
    "timestamp": Quantity("the sample's date and time, in seconds since 1970", ("time",)),
    "utc_offset": Quantity("seconds by which the log's time zone is ahead of UTC", ("time",)),
    "time_of_day": Quantity("seconds since the midnight before the log's first row", ("time",)),
}
