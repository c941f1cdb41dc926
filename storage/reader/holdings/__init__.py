"""Files of holdings, read with the same steps as files of prices."""
