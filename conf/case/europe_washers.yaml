name: europe_washers
